import type { BlockIndex } from '../blocks/block-index';
import type { FileHashes } from '../blocks/file-hashes';
import { type BlockId, parseBlockId } from '../chain/block-id';
import { MASTERCHAIN, shardsOverlap } from '../chain/shard';
import type { Engine } from '../engine/engine';
import type { WriteAccess } from '../engine/write-access';
import { type Collector, type GcOptions, heldForSubscriber } from '../gc/collector';
import type { Input } from '../input/temp-files';
import { idOf, isStored, seqOfKey } from '../journal/block-record';
import type { BlockSaver } from '../save/block-saver';
import type { SaveJobs, SaveTicket } from '../save/save-jobs';
import type { Leases } from '../states/leases';
import type { WaitOptions } from '../support/control';
import { about } from '../support/errors';
import { inChainOrder, type OrderedBlock } from './chain-order';
import { type BlockFileTools, findBlocks, type Listing } from './input-files';
import { Selector, type SkipReason } from './selector';

export interface ApplyFilesOptions extends WaitOptions {
  /** Collect old states as it goes, keeping this many of each live shard, or this span of time. */
  keep?: GcOptions['keep'];
  /** Awaited after each block is saved, while its state and those before it are safe from GC. If it throws or the run
   * ends first, the next run with an `onBlock` begins with the blocks that it missed. */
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
  fileHashes: FileHashes;
  leases: Leases;
  writeAccess: WriteAccess;
  blockSaver: BlockSaver;
  jobs: SaveJobs;
  collector: Collector;
  inputTools: BlockFileTools;
}

/** Applies the blocks in files and folders, in chain order. */
export class Follower {
  constructor(private readonly tools: FollowTools) {}

  applyFiles(inputs: readonly Input[], options: ApplyFilesOptions): Promise<ApplyReport> {
    const { engine, collector, inputTools } = this.tools;
    const { keep, signal } = options;
    // `close` does not wait for this job, because `onBlock` may be the one that closes the store.
    return engine.cancellable(signal, async (control) => {
      await using temp = inputTools.temp.scope();
      const listing = await engine.track(findBlocks(inputTools, inputs, temp, control, signal));
      const blocks = inChainOrder(engine.ledger, listing.blocks);
      const report = this.startReport(listing);
      try {
        await this.deliverMissed(options);
        await this.applyInOrder(blocks, report, options);
      } finally {
        for (const file of new Set(blocks.map((block) => block.file))) await file.close();
      }
      if (keep === undefined) return report;
      const { heldForSubscribers = [] } = await collector.collect({ keep, signal, listKept: false });
      for (const name of heldForSubscribers) engine.logger.info(heldForSubscriber(name));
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
    const selector = new Selector(this.tools.engine, this.tools.index);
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
          if (before) await this.finish(before, options, block);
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
    { signal, onBlock }: ApplyFilesOptions,
  ): Promise<Begun> {
    const { engine, index, leases, blockSaver } = this.tools;
    const bytes = await block.file.read(block);
    const ticket = await engine.wait(
      blockSaver.save(bytes, block.hint, {
        statedId: block.statedId,
        fileHashes,
        isUndelivered: onBlock && true,
      }),
      signal,
    );
    return { block, ticket, lease: leases.hold(ticket.key, ...index.rebuiltFrom(ticket.key)) };
  }

  private async finish(
    { block, ticket, lease }: Begun,
    options: ApplyFilesOptions,
    next?: OrderedBlock,
  ): Promise<void> {
    const { engine, collector } = this.tools;
    const { keep, signal } = options;
    {
      using _lease = lease;
      await engine
        .wait(ticket.done, signal)
        .catch((error: unknown) => Promise.reject(about(block.file.name, error)));
      await this.deliver(ticket.key, options);
    }
    if (keep === undefined || !next || mayLoseToLater(block, next)) return;
    // With `keep` 0, the state that the next block needs stays until the end.
    await collector.collect({ keep: keep || 1, signal, listKept: false });
  }

  private async deliver(key: string, { onBlock }: ApplyFilesOptions): Promise<void> {
    if (!onBlock) return;
    const { engine } = this.tools;
    const record = engine.ledger.get(key)!;
    await onBlock(
      { ...idOf(record) },
      (record.prev ?? []).flatMap((text) => (text ? parseBlockId(text) : [])),
    );
    // It becomes durable with the next write. A crash before that only has the block delivered again.
    if (!engine.isClosing) engine.note(key, { isUndelivered: false });
  }

  private async deliverMissed(options: ApplyFilesOptions): Promise<void> {
    const { engine, leases, jobs, writeAccess } = this.tools;
    const missed = options.onBlock ? engine.ledger.shards().flatMap(({ undelivered }) => undelivered) : [];
    for (const key of missed.sort((a, b) => seqOfKey(a) - seqOfKey(b))) {
      await writeAccess.ensure();
      await jobs.ended(key, options.signal);
      const record = engine.ledger.get(key);
      if (!isStored(record) || !record.isUndelivered) continue;
      using _lease = leases.hold(key, ...record.state.bases);
      await engine.wait(engine.journal.flush(), options.signal);
      await this.deliver(key, options);
    }
  }

  /** A block that is skipped may still know the true file hash of a stored block, or its own. */
  private async learnFromSkipped({ header, statedId }: OrderedBlock, { signal }: WaitOptions): Promise<void> {
    const { engine, fileHashes, writeAccess } = this.tools;
    const hasRenamedOthers = fileHashes.learnFrom(header);
    const hasRenamedItself = statedId && fileHashes.learnFromArchive(statedId);
    if (!hasRenamedOthers && !hasRenamedItself) return;
    await writeAccess.ensure();
    await engine.wait(engine.journal.flush(), signal);
  }
}

/** GC waits for the masterchain block that decides between shard blocks, and for a rival with the same seqno. */
function mayLoseToLater({ header, hint }: OrderedBlock, next: OrderedBlock): boolean {
  if (header.id.seqno === next.header.id.seqno && shardsOverlap(header.id, next.header.id)) return true;
  return (
    header.id.workchain !== MASTERCHAIN &&
    hint.refByMcSeqno !== undefined &&
    hint.refByMcSeqno === next.hint.refByMcSeqno
  );
}

/** By root hash. */
function fileHashesNamedBy(blocks: readonly OrderedBlock[]): Map<string, string> {
  const named = blocks.flatMap(({ header }) => [...header.prev, ...header.shardTops]);
  return new Map(named.map(({ rootHash, fileHash }) => [rootHash!, fileHash!]));
}
