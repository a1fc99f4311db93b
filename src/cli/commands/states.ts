import type { Command } from 'commander';
import { shortHash } from '../account-text';
import { printResult, table } from '../output';
import { addStoreCommand, type StoreFlags, withStore } from '../store-command';

export function addStates(program: Command): void {
  addStoreCommand(
    program,
    'states',
    'List the states that can be loaded, by shard and seqno.',
    'states --db db',
  ).action((flags: StoreFlags, command: Command) =>
    withStore(command, (storage) => {
      const states = storage
        .states()
        .map(({ block, stateHash, kind, pinned, offChain, id: { rootHash, fileHash } }) => ({
          block,
          stateHash,
          kind,
          pinned,
          live: !offChain,
          offChain,
          rootHash,
          fileHash,
        }));
      const rows = states.map(({ block, kind, pinned, offChain, stateHash }) => [
        block,
        [kind, pinned && 'pinned', offChain].filter(Boolean).join(', '),
        shortHash(stateHash),
      ]);
      return printResult(flags, states, () =>
        rows.length > 0 ? table(['BLOCK', 'KIND', 'STATE HASH'], rows) : ['The store has no states.'],
      );
    }),
  );
}
