import type { BlockIndex } from '../blocks/block-index';
import { MASTERCHAIN, shardsOverlap } from '../chain/shard';
import type { Engine } from '../engine/engine';
import type { Collector, GcOptions } from '../gc/collector';
import type { SaveTicket } from '../save/save-jobs';
import type { Leases } from '../states/leases';
import { about } from '../support/errors';
import { MIB } from '../support/limits';
import { optional } from '../support/promises';
import type { OrderedBlock } from './chain-order';

/** A run is at most this far ahead of its oldest unfinished block, and has a GC step after about as much. */
const MAX_BLOCKS = 64;
const MAX_BYTES = 4 * MIB;

interface Begun {
  block: OrderedBlock;
  ticket: SaveTicket;
  lease: Disposable;
}

/** The saves of one run over files. It finishes them in their order, and collects old states between them. */
export class BegunSaves implements Disposable {
  private readonly begun: Begun[] = [];
  private bytes = 0;
  private uncollected = { blocks: 0, bytes: 0 };
  private gcStep: Promise<unknown> | undefined;

  /** A run with `onBlock` keeps pace with that callback: one block ahead, and a GC step for each. */
  constructor(
    private readonly tools: { engine: Engine; index: BlockIndex; leases: Leases; collector: Collector },
    private readonly options: Pick<GcOptions, 'keep' | 'signal'> & { onBlock?: unknown },
    private readonly deliver: (key: string) => Promise<void>,
  ) {}

  /** Resolves once there is room for another. */
  async add(block: OrderedBlock, ticket: SaveTicket): Promise<void> {
    const { leases, index } = this.tools;
    this.begun.push({ block, ticket, lease: leases.hold(ticket.key, ...index.rebuiltFrom(ticket.key)) });
    this.bytes += block.bytes;
    while (this.begun.length > 1 && this.isMuch(this.begun.length - 1, this.bytes)) {
      const oldest = await this.finishOldest();
      this.uncollected.blocks++;
      this.uncollected.bytes += oldest.bytes;
      if (
        this.isMuch(this.uncollected.blocks, this.uncollected.bytes) &&
        !mayLoseToLater(oldest, this.begun[0].block)
      ) {
        await this.collect();
      }
    }
  }

  async finishAll(): Promise<void> {
    while (this.begun.length > 0) await this.finishOldest();
    await this.gcStep;
  }

  [Symbol.dispose](): void {
    for (const { lease } of this.begun.splice(0)) lease[Symbol.dispose]();
  }

  private isMuch(blocks: number, bytes: number): boolean {
    return this.options.onBlock !== undefined || blocks >= MAX_BLOCKS || bytes >= MAX_BYTES;
  }

  private async finishOldest(): Promise<OrderedBlock> {
    const { block, ticket, lease } = this.begun.shift()!;
    using _lease = lease;
    this.bytes -= block.bytes;
    await this.tools.engine
      .wait(ticket.done, this.options.signal)
      .catch((error: unknown) => Promise.reject(about(block.file.name, error)));
    await this.deliver(ticket.key);
    return block;
  }

  /** The deletes of a step for many small blocks go on beside the next ones. */
  private async collect(): Promise<void> {
    const { keep, signal } = this.options;
    const isForMany = this.uncollected.blocks > 1;
    this.uncollected = { blocks: 0, bytes: 0 };
    if (keep === undefined) return;
    await this.gcStep;
    // With `keep` 0, the state that the next block needs stays until the end.
    this.gcStep = optional(this.tools.collector.collect({ keep: keep || 1, signal, listKept: false }));
    if (!isForMany) await this.gcStep;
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
