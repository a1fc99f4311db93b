import type { AccountView } from '../view.js';
import { fetchJson, messageOf } from './api.mjs';
import { byId, definitions, element, fill } from './dom.mjs';

/** An event's number and a block's key. With no `seq` the page follows the newest event, and with no `key` the newest block. */
export interface Choice {
  seq?: number;
  key?: string;
}

/** The newest look-up. An answer to an older one is not shown. */
let asked: (Choice & { address: string }) | undefined;
let isFetching = false;

export function lookUp(choice: Choice): void {
  void ask((byId('address') as HTMLInputElement).value, choice);
}

/** Keeps the account that is shown in step with the slider and the chosen block. */
export function lookUpAgain(choice: Choice): void {
  if (asked && (asked.seq !== choice.seq || asked.key !== choice.key)) void ask(asked.address, choice);
}

/** One request at a time, so that dragging the slider does not rebuild every state on its way. */
async function ask(address: string, { seq, key }: Choice): Promise<void> {
  asked = { address, seq, key };
  if (isFetching) return;
  isFetching = true;
  for (let answered; answered !== asked;) {
    answered = asked;
    const answer = await fetchJson<AccountView>('api/account', { ...asked }).then(
      drawAccount,
      (error: unknown) => element('p', 'error', messageOf(error)),
    );
    if (answered === asked) fill('account', [answer]);
  }
  isFetching = false;
}

function drawAccount({ block, answeredBy, facts }: AccountView): HTMLElement {
  const known = Object.entries(facts).filter((fact): fact is [string, string] => fact[1] !== null);
  return definitions([
    ['answered by', answeredBy ?? 'the root map: no partition has this prefix'],
    ['block', block],
    ...known,
  ]);
}

export function disableLookUp(): void {
  (byId('look-up') as HTMLButtonElement).disabled = true;
  fill('account', [element('p', 'faint', 'A log has no cells. Inspect a store to look accounts up.')]);
}
