import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Command } from 'commander';
import { formatBlockId } from '../../chain/block-id';
import { toSettings } from '../../config/config';
import { nativePlatform } from '../../engine/platform';
import { type Head, walletsOf } from '../../generator/generator';
import { type GlobalConfig, globalConfigOf } from '../../generator/loopback/global-config';
import { startLoopbackServer } from '../../generator/loopback/loopback-server';
import { SignedChain } from '../../generator/signed/signed-chain';
import { startSync } from '../../network';
import { CoreStorage } from '../../storage/core-storage';
import { abortedError } from '../../support/control';
import { ShardkeepError } from '../../support/errors';
import { BALANCE_HEADER, formatCoins, shortAddress } from '../account-text';
import { splitDepthArgument, wholeNumber } from '../arguments';
import { flakyPlatform } from '../flaky-platform';
import { addInspectOption, type InspectorFlags, serve, whereIs } from '../inspector-flags';
import { counted, notify, printResult, table } from '../output';
import { interruption } from '../signals';
import { addStoreCommand, cliLogger, configOf, type StoreFlags, withStorage } from '../store-command';

interface Flags extends StoreFlags, InspectorFlags {
  splitDepth?: number;
  seed: number;
}

const ACCOUNTS = 2000;
const ROUNDS = 12;
const KEEP = 4;
const ROUNDS_SERVED = 200;
const PAUSE_MS = 1500;

export function addDemo(program: Command): void {
  addInspectOption(
    addStoreCommand(
      program,
      'demo',
      'Make a small chain, sync it from servers on loopback, collect old states and read accounts.',
      'demo',
      'demo --inspect',
    ),
  )
    .option('--split-depth <n>', '2^n partitions, n from 0 to 6 (default: 2)', splitDepthArgument)
    .option('--seed <n>', 'which chain to make', wholeNumber(2 ** 31 - 1), 1)
    .addHelpText(
      'after',
      '\nWithout --db, the store is temporary. With --inspect, the chain goes on slowly until Ctrl-C,\nand a write fails now and then.',
    )
    .action(async (flags: Flags, command: Command) => {
      const scratch = await mkdtemp(join(tmpdir(), 'shardkeep-demo-'));
      try {
        const config = await configOf(command, scratch);
        config.shard_partitions_split_depth = flags.splitDepth ?? config.shard_partitions_split_depth;
        const { rootDir } = toSettings(config);
        const opening = CoreStorage.openOn(flags.inspect ? flakyPlatform() : nativePlatform, config, {
          logger: cliLogger,
        });
        await withStorage(opening, async (storage) => {
          if (storage.states().length > 0) {
            throw new ShardkeepError(
              'BAD_ARGUMENT',
              `The store in ${rootDir} has states, and the demo would collect them. Give it a new folder.`,
            );
          }
          const chain = new SignedChain({
            seed: flags.seed,
            accounts: ACCOUNTS,
            touches: 40,
            deployShare: 0.1,
            deleteShare: 0.1,
            ...(flags.inspect && { timeOf: () => Date.now() / 1000, keepRounds: ROUNDS_SERVED }),
          });
          await using honest = await startLoopbackServer(chain);
          await using liar = await startLoopbackServer(chain, { lie: 'wrongBlock' });
          const network = globalConfigOf(chain, [honest, liar]);
          await (flags.inspect
            ? runOnShow(storage, chain, network, flags)
            : runOnce(storage, chain, network, flags, rootDir === scratch ? undefined : rootDir));
        });
      } finally {
        await rm(scratch, { recursive: true, force: true });
      }
    });
}

/** `keptDir` is undefined for a temporary store. */
async function runOnce(
  storage: CoreStorage,
  chain: SignedChain,
  network: GlobalConfig,
  flags: Flags,
  keptDir: string | undefined,
): Promise<void> {
  const blocks = Array.from({ length: ROUNDS }, () => chain.nextRound()).flat();
  const sync = await startSync(storage, { network, until: ROUNDS });
  await sync.done;
  if (interruption.aborted) throw abortedError();
  const dropped = sync.status.servers.filter(({ state }) => state === 'dropped');
  const { removedStates, kept } = await storage.gc({ keep: KEEP });
  const accounts = await Promise.all(
    [chain.master, ...chain.shards].map((head) => readFirstAccount(storage, head)),
  );
  const { ok, cells } = await storage.verify();
  if (!ok) throw new ShardkeepError('DAMAGED', 'The store of the demo does not verify.');

  const splits = new Set(
    blocks
      .filter(({ id, prev }) => prev.length === 1 && prev[0].shard !== id.shard)
      .map(({ prev }) => prev[0].rootHash),
  ).size;
  const merges = blocks.filter(({ prev }) => prev.length === 2).length;
  await printResult(
    flags,
    { blocks: blocks.length, splits, merges, removedStates, keptStates: kept.length, accounts, cells, ok },
    () => [
      `Started 2 liteservers on loopback, one of which lies. ${counted(dropped.length, 'server')} had to be dropped.`,
      `Fetched the zerostates of a masterchain and a basechain of ${counted(ACCOUNTS, 'wallet')}, into ${counted(storage.parts.size, 'partition')}.`,
      `Proved and applied ${counted(blocks.length, 'block')}, through ${counted(splits, 'shard split')} and ${counted(merges, 'merge')}.`,
      `Collected ${counted(removedStates, 'old state')} and kept ${kept.length}.`,
      `Verified ${counted(cells, 'cell')}. One account of each shard:`,
      '',
      ...table(
        ['ADDRESS', 'BLOCK', BALANCE_HEADER],
        accounts.map(({ address, block, balance }) => [shortAddress(address), block, formatCoins(balance)]),
        'figures',
      ),
      '',
      keptDir === undefined
        ? 'The store was temporary. To keep it, name a folder with --db.'
        : `The store is kept in ${keptDir}. "shardkeep accounts" lists what it holds.`,
      'To watch a store at work, run the demo with --inspect.',
    ],
  );
}

async function readFirstAccount(
  storage: CoreStorage,
  head: Head,
): Promise<{ address: string; block: string; balance: bigint }> {
  using state = await storage.openState(head.id);
  const account = (await state.account(`${head.id.workchain}:${walletsOf(head)[0].id}`))!;
  return { address: account.rawAddress, block: formatBlockId(head.id), balance: account.balance };
}

async function runOnShow(
  storage: CoreStorage,
  chain: SignedChain,
  network: GlobalConfig,
  flags: Flags,
): Promise<void> {
  await using inspector = await serve(storage, flags);
  await printResult(flags, { url: inspector.url }, () => [whereIs(inspector)]);
  notify('The chain goes on until Ctrl-C.');
  const growth = setInterval(() => chain.nextRound(), PAUSE_MS);
  try {
    const sync = await startSync(storage, { network, keep: KEEP });
    await sync.done;
  } catch (error) {
    if (!interruption.aborted) throw error;
  } finally {
    clearInterval(growth);
  }
}
