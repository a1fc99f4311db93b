// Finds the newest masterchain block. Several servers are asked, and the highest claim is proved first, so a server
// with an old head cannot hide a newer one.

import { type BlockId, formatBlockId, sameBlock } from '../chain/block-id';
import { messageOf } from '../support/errors';
import type { Logger } from '../support/logger';
import { optional } from '../support/promises';
import { systemClock } from '../support/timers';
import type { BlockProver } from './block-prover';
import type { Liteserver } from './liteserver';
import type { ServerPool } from './server-pool';

/** How long the other servers get once one has a head to offer: at the start, and from block to block. */
const GRACE_MS = { first: 1000, next: 100 };
/** How many servers are asked to wait for each new block. They take turns. */
const WAITING_SERVERS = 4;
/** A server that had nothing new is not asked again sooner, nor is a claim that it failed to prove. */
const PAUSE_MS = { poll: 250, claim: 2000 };
/** A single failed proof may be bad luck, and is worth no warning. */
const FAILURES_TO_WARN = 2;

/** One call's view of the servers. */
interface Search {
  after: number | undefined;
  askedAt: Map<Liteserver, number>;
  /** The servers whose answer it waits for. */
  unanswered: Set<Liteserver>;
  /** How often each server has failed to prove its head. */
  failures: Map<Liteserver, number>;
}

export class HeadFinder {
  /** The newest block that has been proved. */
  proved: BlockId | undefined;
  /** The servers that are waiting for a block on our behalf. */
  private readonly waiting = new Set<Liteserver>();
  private readonly lastWaitAt = new Map<Liteserver, number>();
  private readonly doubtedUntil = new Map<Liteserver, number>();

  constructor(
    private readonly pool: ServerPool,
    private readonly prover: BlockProver,
    private readonly logger: Logger,
  ) {}

  async find(after: number | undefined, signal: AbortSignal | undefined): Promise<BlockId> {
    const { pool } = this;
    const deadline = pool.deadline();
    const search: Search = { after, askedAt: new Map(), unanswered: new Set(), failures: new Map() };
    let graceEnd: number | undefined;
    let lastFault: string | undefined;
    let hasWarned = false;
    for (;;) {
      pool.checkUsable(signal);
      const now = systemClock.now();
      const best = this.bestOffer(search, now);
      if (!best || search.askedAt.size === 0) this.poll(search, now);
      if (best) graceEnd ??= now + GRACE_MS[after === undefined || !this.proved ? 'first' : 'next'];
      const hasHeardAll = search.unanswered.size === 0 && !pool.isStarting;
      if (!hasWarned && this.isAtDeadEnd(search)) {
        hasWarned = true;
        this.logger.warn(
          `No server proves a head from block ${formatBlockId(this.prover.keyBlock)} (${lastFault ?? 'all are behind it'}). They are tried again. If this lasts, check the global config's init_block, or get a newer config.`,
        );
      }
      if (best && (hasHeardAll || now >= Math.min(graceEnd!, deadline))) {
        const outcome = await pool.attempt(best, () => this.prove(best, signal), signal);
        if ('result' in outcome) return outcome.result;
        lastFault = `${best.name}: ${messageOf(outcome.fault)}`;
        this.doubtedUntil.set(best, systemClock.now() + PAUSE_MS.claim);
        search.failures.set(best, (search.failures.get(best) ?? 0) + 1);
      } else if (now >= deadline) {
        throw pool.unavailable(
          after === undefined ? 'a current masterchain block' : `a masterchain block after ${after}`,
          lastFault,
        );
      } else {
        await pool.news.next(Math.min(best ? graceEnd! - now : PAUSE_MS.poll, deadline - now), signal);
      }
    }
  }

  /** The servers answer, so they look well, and yet none can get on from the key block. */
  private isAtDeadEnd({ failures }: Search): boolean {
    const { ready, isStarting } = this.pool;
    const isOfNoUse = (server: Liteserver): boolean =>
      server.claimedHead!.seqno < this.prover.keyBlock.seqno ||
      (failures.get(server) ?? 0) >= FAILURES_TO_WARN;
    return !isStarting && ready.length > 0 && ready.every(isOfNoUse);
  }

  /** Those that have failed come last, or two slow ones with high claims could take turns for ever. */
  private bestOffer({ after = -1, failures }: Search, now: number): Liteserver | undefined {
    const least = Math.max(after + 1, this.prover.keyBlock.seqno);
    return this.pool.ready
      .filter((server) => server.claimedHead!.seqno >= least && (this.doubtedUntil.get(server) ?? 0) <= now)
      .sort(
        (a, b) =>
          (failures.get(a) ?? 0) - (failures.get(b) ?? 0) || b.claimedHead!.seqno - a.claimedHead!.seqno,
      )
      .at(0);
  }

  private poll({ after, askedAt, unanswered }: Search, now: number): void {
    const { pool, waiting, lastWaitAt } = this;
    const due = pool.ready.filter(
      (server) => !unanswered.has(server) && now - (askedAt.get(server) ?? 0) >= PAUSE_MS.poll,
    );
    const chosen =
      after === undefined
        ? due
        : due
            .filter((server) => !waiting.has(server))
            .sort((a, b) => (lastWaitAt.get(a) ?? 0) - (lastWaitAt.get(b) ?? 0))
            .slice(0, WAITING_SERVERS);
    for (const server of chosen) {
      askedAt.set(server, now);
      unanswered.add(server);
      if (after !== undefined) lastWaitAt.set(server, now);
      if (after !== undefined) waiting.add(server);
      // A server refuses to wait for a block far ahead of it, so one that is behind waits for its own next block.
      const seqno = after === undefined ? undefined : Math.min(after, server.claimedHead!.seqno) + 1;
      void optional(
        pool
          .attempt(server, () => server.askHead(seqno))
          .finally(() => {
            unanswered.delete(server);
            if (after !== undefined) waiting.delete(server);
            pool.news.announce();
          }),
      );
    }
  }

  /** The head never goes back, even if the server that had the newest one has gone. */
  private async prove(server: Liteserver, signal: AbortSignal | undefined): Promise<BlockId> {
    const claim = server.claimedHead!;
    if (this.proved && (claim.seqno < this.proved.seqno || sameBlock(claim, this.proved))) return this.proved;
    await this.prover.proveNewer(server, claim, signal);
    if (!this.proved || claim.seqno > this.proved.seqno) this.proved = claim;
    return this.proved;
  }
}
