import type { BlockId } from '../chain/block-id';
import type { Collector } from '../gc/collector';
import type { Input } from '../input/temp-files';
import { idOf } from '../journal/ledger';
import type { Runtime } from '../lifecycle/wiring';
import { checkedCount, saveBlock } from '../save/block-saver';
import type { SaveTicket } from '../save/save-jobs';
import type { WaitOptions } from '../support/control';
import { about } from '../support/errors';
import { inChainOrder, type OrderedBlock } from './chain-order';
import { findBlocks } from './input-files';
import { Selector, type SkipReason } from './selector';

export interface ApplyFilesOptions extends WaitOptions {
  /** Collect old states as it goes, keeping this many of each live shard. */
  keep?: number;
  /** Awaited after each block is saved, while its state and those before it are safe from GC. */
  onBlock?: (block: BlockId, prev: BlockId[]) => void | Promise<void>;
  /** Counts the blocks applied or skipped. */
  onProgress?: (blocks: number, total: number) => void;
}

export interface ApplyReport {
  applied: number;
  skipped: number;
  skippedBecause: Record<SkipReason, number>;
  /** Files in folders that are not blocks or archives. */
  ignoredFiles: string[];
  /** Archives that end too early, if there are any. Their whole entries are applied. */
  cutOffFiles?: string[];
}

interface Begun {
  block: OrderedBlock;
  ticket: SaveTicket;
  lease: Disposable;
}

/** Applies the blocks in files and folders, in chain order. Each is decoded while the one before is written. */
export function applyFiles(
  runtime: Runtime,
  collector: Collector,
  inputs: readonly Input[],
  options: ApplyFilesOptions,
): Promise<ApplyReport> {
  const { engine } = runtime;
  const { keep, signal } = options;

  async function begin(block: OrderedBlock, fileHashes: ReadonlyMap<string, string>): Promise<Begun> {
    const ticket = await engine.wait(
      saveBlock(runtime, await block.file.read(block), block.hint, { statedId: block.statedId, fileHashes }),
      signal,
    );
    return { block, ticket, lease: runtime.lease(ticket.key, ...runtime.index.rebuiltFrom(ticket.key)) };
  }

  async function finish({ block, ticket, lease }: Begun): Promise<void> {
    {
      using _lease = lease;
      await engine
        .wait(ticket.done, signal)
        .catch((error: unknown) => Promise.reject(about(block.file.name, error)));
      await options.onBlock?.({ ...idOf(engine.ledger.get(ticket.key)!) }, block.header.prev);
    }
    // With `keep` 0, the state that the next block needs stays until the end.
    if (keep !== undefined) await collector.collect({ keep: Math.max(1, keep), signal });
  }

  /** It may know the true file hash of a stored block, or its own. */
  async function learnFromSkipped({ header, statedId }: OrderedBlock): Promise<void> {
    const hasRenamedOthers = runtime.fileHashes.learnFrom(header);
    const hasRenamedItself = statedId && (await runtime.fileHashes.learnFromArchive(statedId));
    if (!hasRenamedOthers && !hasRenamedItself) return;
    await runtime.writeAccess.ensure();
    await engine.wait(engine.journal.flush(), signal);
  }

  // Not a job that `close` waits for: `onBlock` may be the one that closes the store.
  return engine.cancellable(signal, async (control) => {
    checkedCount(keep);
    await using temp = runtime.temp.scope();
    const listing = await engine.track(findBlocks(runtime, inputs, temp, control, signal));
    const blocks = await inChainOrder(runtime, listing.blocks);
    const report: ApplyReport = {
      applied: 0,
      skipped: 0,
      skippedBecause: { alreadyApplied: 0, older: 0, otherShard: 0 },
      ignoredFiles: listing.ignoredFiles,
    };
    for (const { name, blocks: whole } of listing.cutOff) {
      (report.cutOffFiles ??= []).push(name);
      engine.logger.warn(
        `${name}: The archive is cut off after ${whole} whole block${whole === 1 ? '' : 's'}. If a node is still writing it, apply it again later. If not, get the file again.`,
      );
    }
    const selector = new Selector(runtime);
    const fileHashes = fileHashesNamedBy(blocks);
    let last: Begun | undefined;
    try {
      for (const block of blocks) {
        const reason = selector.reasonToSkip(block.header);
        if (reason) {
          report.skipped++;
          report.skippedBecause[reason]++;
          await learnFromSkipped(block);
        } else {
          const before = last;
          last = undefined;
          last = await begin(block, fileHashes).catch(async (error: unknown) => {
            if (before) await finish(before);
            throw about(block.file.name, error);
          });
          if (before) await finish(before);
          report.applied++;
        }
        await block.file.passed();
        options.onProgress?.(report.applied + report.skipped, blocks.length);
      }
      if (last) await finish(last);
    } finally {
      last?.lease[Symbol.dispose]();
      for (const file of new Set(blocks.map((block) => block.file))) await file.close();
    }
    if (keep !== undefined) await collector.collect({ keep, signal });
    return report;
  });
}

/** By root hash. */
function fileHashesNamedBy(blocks: readonly OrderedBlock[]): Map<string, string> {
  const named = blocks.flatMap(({ header }) => [...header.prev, ...header.shardTops]);
  return new Map(named.map(({ rootHash, fileHash }) => [rootHash!, fileHash!]));
}
