import type { Command } from 'commander';
import { shortHash } from '../account-text';
import { ask } from '../ask-store';
import { printResult, table } from '../output';
import { addStoreCommand, type StoreFlags } from '../store-command';

export function addStates(program: Command): void {
  addStoreCommand(
    program,
    'states',
    'List the states that can be loaded, by shard and seqno.',
    'states --db db',
  ).action(async (flags: StoreFlags, command: Command) => {
    const states = (await ask(command, 'states', {})).map(
      ({ block, stateHash, kind, pinned, offChain, id: { rootHash, fileHash } }) => ({
        block,
        stateHash,
        kind,
        pinned,
        live: !offChain,
        offChain,
        rootHash,
        fileHash,
      }),
    );
    const rows = states.map(({ block, kind, pinned, offChain, stateHash }) => [
      block,
      [kind, pinned && 'pinned', offChain].filter(Boolean).join(', '),
      shortHash(stateHash),
    ]);
    await printResult(flags, states, () =>
      rows.length > 0 ? table(['BLOCK', 'KIND', 'STATE HASH'], rows) : ['The store has no states.'],
    );
  });
}
