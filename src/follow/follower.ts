import type { BlockData } from '../blocks/block-data';
import type { BlockIndex } from '../blocks/block-index';
import type { FileHashes } from '../blocks/file-hashes';
import type { BlockId } from '../chain/block-id';
import type { Engine } from '../engine/engine';
import type { WriteAccess } from '../engine/write-access';
import type { Collector } from '../gc/collector';
import type { Input } from '../input/temp-files';
import { idOf } from '../journal/block-record';
import type { BlockSaver } from '../save/block-saver';
import type { SaveTicket } from '../save/save-jobs';
import type { Leases } from '../states/leases';
import type { WaitOptions } from '../support/control';
import { about } from '../support/errors';
import { inChainOrder, type OrderedBlock } from './chain-order';
import { type BlockFileTools, findBlocks, type Listing } from './input-files';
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

export interface FollowTools {
  engine: Engine;
  index: BlockIndex;
  blockData: BlockData;
  fileHashes: FileHashes;
  leases: Leases;
  writeAccess: WriteAccess;
  blockSaver: BlockSaver;
  collector: Collector;
  inputTools: BlockFileTools;
}

/** Applies the blocks in files and folders, in chain order. */
export class Follower {
  constructor(private readonly tools: FollowTools) {}

  applyFiles(inputs: readonly Input[], options: ApplyFilesOptions): Promise<ApplyReport> {
    const { engine, blockData, collector, inputTools } = this.tools;
    const { keep, signal } = options;
    // `close` does not wait for this job, because `onBlock` may be the one that closes the store.
    return engine.cancellable(signal, async (control) => {
      await using temp = inputTools.temp.scope();
      const listing = await engine.track(findBlocks(inputTools, inputs, temp, control, signal));
      const blocks = await inChainOrder(engine.ledger, blockData, listing.blocks);
      const report = this.startReport(listing);
      try {
        await this.applyInOrder(blocks, report, options);
      } finally {
        for (const file of new Set(blocks.map((block) => block.file))) await file.close();
      }
      if (keep !== undefined) await collector.collect({ keep, signal });
      return report;
    });
  }

  private startReport({ ignoredFiles, cutOff }: Listing): ApplyReport {
    for (const { name, blocks } of cutOff) {
      this.tools.engine.logger.warn(
        `${name}: The archive is cut off after ${blocks} whole block${blocks === 1 ? '' : 's'}. If a node is still writing it, apply it again later. If not, get the file again.`,
      );
    }
    return {
      applied: 0,
      skipped: 0,
      skippedBecause: { alreadyApplied: 0, older: 0, otherShard: 0 },
      ignoredFiles,
      ...(cutOff.length > 0 && { cutOffFiles: cutOff.map(({ name }) => name) }),
    };
  }

  /** Each block is decoded while the one before it is being written. */
  private async applyInOrder(
    blocks: readonly OrderedBlock[],
    report: ApplyReport,
    options: ApplyFilesOptions,
  ): Promise<void> {
    const selector = new Selector(this.tools.engine.ledger, this.tools.index);
    const fileHashes = fileHashesNamedBy(blocks);
    let last: Begun | undefined;
    try {
      for (const block of blocks) {
        const reason = selector.reasonToSkip(block.header);
        if (reason) {
          report.skipped++;
          report.skippedBecause[reason]++;
          await this.learnFromSkipped(block, options);
        } else {
          const before = last;
          last = undefined;
          last = await this.begin(block, fileHashes, options).catch(async (error: unknown) => {
            if (before) await this.finish(before, options);
            throw about(block.file.name, error);
          });
          if (before) await this.finish(before, options);
          report.applied++;
        }
        await block.file.passed();
        options.onProgress?.(report.applied + report.skipped, blocks.length);
      }
      if (last) await this.finish(last, options);
    } finally {
      last?.lease[Symbol.dispose]();
    }
  }

  private async begin(
    block: OrderedBlock,
    fileHashes: ReadonlyMap<string, string>,
    { signal }: WaitOptions,
  ): Promise<Begun> {
    const { engine, index, leases, blockSaver } = this.tools;
    const bytes = await block.file.read(block);
    const ticket = await engine.wait(
      blockSaver.save(bytes, block.hint, { statedId: block.statedId, fileHashes }),
      signal,
    );
    return { block, ticket, lease: leases.hold(ticket.key, ...index.rebuiltFrom(ticket.key)) };
  }

  private async finish(
    { block, ticket, lease }: Begun,
    { keep, signal, onBlock }: ApplyFilesOptions,
  ): Promise<void> {
    const { engine, collector } = this.tools;
    {
      using _lease = lease;
      await engine
        .wait(ticket.done, signal)
        .catch((error: unknown) => Promise.reject(about(block.file.name, error)));
      await onBlock?.({ ...idOf(engine.ledger.get(ticket.key)!) }, block.header.prev);
    }
    // With `keep` 0, the state that the next block needs stays until the end.
    if (keep !== undefined) await collector.collect({ keep: Math.max(1, keep), signal });
  }

  /** A block that is skipped may still know the true file hash of a stored block, or its own. */
  private async learnFromSkipped({ header, statedId }: OrderedBlock, { signal }: WaitOptions): Promise<void> {
    const { engine, fileHashes, writeAccess } = this.tools;
    const hasRenamedOthers = fileHashes.learnFrom(header);
    const hasRenamedItself = statedId && (await fileHashes.learnFromArchive(statedId));
    if (!hasRenamedOthers && !hasRenamedItself) return;
    await writeAccess.ensure();
    await engine.wait(engine.journal.flush(), signal);
  }
}

/** By root hash. */
function fileHashesNamedBy(blocks: readonly OrderedBlock[]): Map<string, string> {
  const named = blocks.flatMap(({ header }) => [...header.prev, ...header.shardTops]);
  return new Map(named.map(({ rootHash, fileHash }) => [rootHash!, fileHash!]));
}
