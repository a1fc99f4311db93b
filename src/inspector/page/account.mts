import type { AccountView } from '../view.js';
import { byId, definitions, element, fetchJson, fill, messageOf } from './dom.mjs';

export async function lookUp(key: string | undefined): Promise<void> {
  try {
    const address = (byId('address') as HTMLInputElement).value;
    const { block, answeredBy, facts } = await fetchJson<AccountView>('api/account', { address, key });
    const known = Object.entries(facts).filter((fact): fact is [string, string] => fact[1] !== null);
    fill('account', [
      definitions([
        ['answered by', answeredBy ?? 'the root map: no partition has this prefix'],
        ['block', block],
        ...known,
      ]),
    ]);
  } catch (error) {
    fill('account', [element('p', 'error', messageOf(error))]);
  }
}

export function disableLookUp(): void {
  (byId('look-up') as HTMLButtonElement).disabled = true;
  fill('account', [element('p', 'faint', 'A log has no cells. Inspect a store to look accounts up.')]);
}
