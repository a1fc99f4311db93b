import type { BlockIndex } from '../blocks/block-index';
import type { FileHashes } from '../blocks/file-hashes';
import { type BlockId, parseBlockId } from '../chain/block-id';
import { MASTERCHAIN } from '../chain/shard';
import { type Collector, type GcOptions, heldForSubscriber } from '../gc/collector';
import type { Input } from '../input/temp-files';
import { idOf, isStored, seqOfKey } from '../journal/block-record';
import { readNetworkConfig } from '../liteclient/network-config';
import type { BlockContext, BlockSaver } from '../save/block-saver';
import type { SaveJobs, SaveTicket } from '../save/save-jobs';
import type { Leases } from '../states/leases';
import { abortedError, type WaitOptions } from '../support/control';
import { about } from '../support/errors';
import type { SharedTable } from '../workers/decoder';
import { BegunSaves } from './begun-saves';
import { inChainOrder, type OrderedBlock } from './chain-order';
import { DecodeAhead } from './decode-ahead';
import { type BlockFileTools, findBlocks, type Listing } from './input-files';
import { checkNetworkConfig } from './network-check';
import { ProofChecker } from './proof-checker';
import { Selector, type SkipReason } from './selector';
import { type AnchorTools, TrustAnchors } from './trust-anchors';

export interface ApplyFilesOptions extends WaitOptions {
  /** Collect old states as it goes, keeping this many of each live shard, or this span of time. */
  keep?: GcOptions['keep'];
  /** Awaited after each block is saved, while its state and those before it are safe from GC. If it throws or the run
   * ends first, the next run with an `onBlock` begins with the blocks that it missed. */
  onBlock?: (block: BlockId, prev: BlockId[]) => void | Promise<void>;
  /** Counts the blocks applied or skipped. */
  onProgress?: (blocks: number, total: number) => void;
  /** A global config, as a path or parsed JSON. Only blocks that are proved from its trusted block are applied. */
  network?: string | object;
  /** The same check with no config: it believes the masterchain states that are stored. */
  checkSignatures?: boolean;
}

export interface ApplyReport {
  applied: number;
  skipped: number;
  /** `unproved` is there only if signatures were checked. */
  skippedBecause: Record<SkipReason, number> & { unproved?: number };
  /** Files in folders that are not blocks or archives. */
  ignoredFiles: string[];
  /** Archives that end too early, if there are any. Their whole entries are applied. */
  cutOffFiles?: string[];
}

export interface FollowTools extends AnchorTools {
  index: BlockIndex;
  fileHashes: FileHashes;
  leases: Leases;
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
      const anchors = await this.anchorsFor(options);
      await using temp = inputTools.temp.scope();
      const listing = await engine.track(findBlocks(inputTools, inputs, temp, control, signal));
      const blocks = inChainOrder(engine.ledger, listing.blocks);
      const report = this.startReport(listing);
      const checker =
        anchors &&
        new ProofChecker(anchors, blocks, listing, () => {
          engine.checkOpen();
          if (signal?.aborted) throw abortedError(signal.reason);
        });
      if (checker) report.skippedBecause.unproved = 0;
      try {
        await this.deliverMissed(options);
        await this.applyInOrder(blocks, checker, report, options);
      } finally {
        for (const file of new Set([...blocks, ...listing.proofs].map((entry) => entry.file))) {
          await file.close();
        }
      }
      this.warnOfUnproved(report);
      if (keep === undefined) return report;
      const { heldForSubscribers = [] } = await collector.collect({ keep, signal, listKept: false });
      for (const name of heldForSubscribers) engine.logger.info(heldForSubscriber(name));
      return report;
    });
  }

  private async anchorsFor({
    network,
    checkSignatures,
  }: ApplyFilesOptions): Promise<TrustAnchors | undefined> {
    if (network === undefined) return checkSignatures ? new TrustAnchors(this.tools, undefined) : undefined;
    const config = await readNetworkConfig(network);
    checkNetworkConfig(this.tools.engine, config);
    return new TrustAnchors(this.tools, config);
  }

  private warnOfUnproved({ skippedBecause: { unproved } }: ApplyReport): void {
    if (!unproved) return;
    this.tools.engine.logger.warn(
      `No proved masterchain block vouches for ${unproved} of the blocks, so those are left out. If they are the newest, apply them again with later masterchain blocks.`,
    );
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

  /** Blocks are begun ahead of those that are being written, so that they can be saved in groups. */
  private async applyInOrder(
    blocks: readonly OrderedBlock[],
    checker: ProofChecker | undefined,
    report: ApplyReport,
    options: ApplyFilesOptions,
  ): Promise<void> {
    const { engine, index, blockSaver } = this.tools;
    const selector = new Selector(engine, index);
    const fileHashes = fileHashesNamedBy(blocks);
    const contextOf = async (block: OrderedBlock): Promise<BlockContext | undefined> => {
      if (!checker) return { statedId: block.statedId, fileHashes };
      const id = await checker.provedId(block);
      return id && provedContext(id, options);
    };
    await using ahead = new DecodeAhead(blockSaver, blocks);
    using begun = new BegunSaves(this.tools, options, blocks, (key) => this.deliver(key, options));
    for (const [place, block] of blocks.entries()) {
      const endWith = async (error: unknown): Promise<never> => {
        await begun.finishBefore(place);
        throw error;
      };
      const reason = selector.reasonToSkip(block.header);
      const context = reason ? undefined : await contextOf(block).catch(endWith);
      if (!context) {
        report.skipped++;
        report.skippedBecause[reason ?? 'unproved']!++;
        if (!reason) selector.forget(block.header);
        // What an unchecked block says of others is not proved either.
        if (!checker) await this.learnFromSkipped(block, options);
        await ahead.dropBefore(place + 1);
      } else {
        using decoded = await ahead.take(place);
        const ticket = await this.begin(block, { ...context, decoded }, options).catch((error: unknown) =>
          endWith(about(block.file.name, error)),
        );
        await begun.add(place, ticket);
        report.applied++;
      }
      await block.file.passed();
      options.onProgress?.(report.applied + report.skipped, blocks.length);
    }
    await begun.finishAll();
  }

  private begin(
    block: OrderedBlock,
    context: BlockContext & { decoded?: SharedTable },
    { signal, onBlock }: ApplyFilesOptions,
  ): Promise<SaveTicket> {
    const { engine, blockSaver } = this.tools;
    const save = (boc: Uint8Array): Promise<SaveTicket> =>
      blockSaver.save(boc, block.hint, { isUndelivered: onBlock && true, ...context });
    // The save may begin after the wait for it has ended.
    const decoded = context.decoded?.share();
    const begun = decoded
      ? save(decoded.memory.boc).finally(() => decoded[Symbol.dispose]())
      : block.file.withBlock(block, save);
    return engine.wait(begun, signal);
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

/** The save checks the root hash again, in case the file has changed since it was matched. */
function provedContext(id: BlockId, { network }: ApplyFilesOptions): BlockContext {
  return {
    statedId: id,
    fileHashes: new Map([[id.rootHash!, id.fileHash!]]),
    ...(network !== undefined && id.workchain === MASTERCHAIN && { isProved: true }),
  };
}

/** By root hash. */
function fileHashesNamedBy(blocks: readonly OrderedBlock[]): Map<string, string> {
  const named = blocks.flatMap(({ header }) => [...header.prev, ...header.shardTops]);
  return new Map(named.map(({ rootHash, fileHash }) => [rootHash!, fileHash!]));
}
