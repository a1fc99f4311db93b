import type { AccountView } from '../view.js';
import { byId, definitions, element, fetchJson, fill, messageOf } from './dom.mjs';

/** Without `seq` it reads the present, and without `key` the newest state of that moment. */
interface Choice {
  seq?: number;
  key?: string;
}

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
      describe,
      (error: unknown) => element('p', 'error', messageOf(error)),
    );
    if (answered === asked) fill('account', [answer]);
  }
  isFetching = false;
}

function describe({ block, answeredBy, facts }: AccountView): HTMLElement {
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
