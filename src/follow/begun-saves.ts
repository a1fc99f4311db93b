import type { BlockIndex } from '../blocks/block-index';
import { MASTERCHAIN, shardsOverlap } from '../chain/shard';
import type { Engine } from '../engine/engine';
import type { Collector, GcOptions } from '../gc/collector';
import type { SaveTicket } from '../save/save-jobs';
import type { Leases } from '../states/leases';
import { about } from '../support/errors';
import { MIB } from '../support/limits';
import { optional } from '../support/promises';
import { AwaitedBases } from './awaited-bases';
import type { OrderedBlock } from './chain-order';

/** A run is at most this far ahead of its oldest unfinished block, and has a GC step after about as much. It is two groups. */
const MAX_BLOCKS = 128;
const MAX_BYTES = 4 * MIB;
/** Blocks that are decoded already begin with no I/O between them, so the host's other work is let in now and then. */
const BEGUN_PER_TURN = 12;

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
  private awaited: AwaitedBases | undefined;

  /** A run with `onBlock` keeps pace with that callback: one block ahead, and a GC step for each. */
  constructor(
    private readonly tools: { engine: Engine; index: BlockIndex; leases: Leases; collector: Collector },
    private readonly options: Pick<GcOptions, 'keep' | 'signal'> & { onBlock?: unknown },
    private readonly blocks: readonly OrderedBlock[],
    private readonly deliver: (key: string) => Promise<void>,
  ) {}

  /** Resolves once there is room for another. */
  async add(place: number, ticket: SaveTicket): Promise<void> {
    const block = this.blocks[place];
    const { leases, index } = this.tools;
    this.begun.push({ block, ticket, lease: leases.holdJust(ticket.key, ...index.rebuiltFrom(ticket.key)) });
    this.bytes += block.bytes;
    if (this.begun.length % BEGUN_PER_TURN === 0) await this.tools.engine.timers.sleep(0);
    if (!this.isMuch(this.begun.length - 1, this.bytes)) return;
    // Half of them finish, so that the next ones begin together. One by one, a quick chain would get tiny groups.
    while (this.begun.length > 1 && this.isMuch(2 * (this.begun.length - 1), 2 * this.bytes)) {
      const oldest = await this.finishOldest();
      if (
        this.isMuch(this.uncollected.blocks, this.uncollected.bytes) &&
        !mayLoseToLater(oldest, this.begun[0].block)
      ) {
        await this.collect(place);
      }
    }
  }

  async finishAll(): Promise<void> {
    while (this.begun.length > 0) await this.finishOldest();
    await this.gcStep;
  }

  /** For a run that stops at the block in this place. The blocks before it are still saved, delivered and collected. */
  async finishBefore(place: number): Promise<void> {
    await this.finishAll();
    if (this.uncollected.blocks === 0) return;
    // The block's own error is the one to report.
    await this.collect(place - 1)
      .then(() => this.gcStep)
      .catch(() => {});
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
    this.uncollected.blocks++;
    this.uncollected.bytes += block.bytes;
    return block;
  }

  /** The deletes of a step for many small blocks go on beside the next ones. */
  private async collect(place: number): Promise<void> {
    const { keep, signal } = this.options;
    const isForMany = this.uncollected.blocks > 1;
    this.uncollected = { blocks: 0, bytes: 0 };
    if (keep === undefined) return;
    await this.gcStep;
    const { engine, leases, collector } = this.tools;
    const lease = leases.hold(
      ...(this.awaited ??= new AwaitedBases(this.blocks)).after(place, engine.ledger),
    );
    // With `keep` 0, the newest states stay until the end.
    const step = collector.collect({ keep: keep || 1, signal, listKept: false });
    this.gcStep = optional(step.finally(() => lease[Symbol.dispose]()));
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
