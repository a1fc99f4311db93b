// Gives each question to the least busy server, and to another if that one fails, lags or lies.

import { abortedError } from '../support/control';
import { messageOf, ShardkeepError } from '../support/errors';
import { systemClock } from '../support/timers';
import { ServerError } from './calls';
import { Liteserver, type ServerSettings } from './liteserver';
import type { ServerAddress } from './network-config';
import { OVERLOAD_ERRORS, SERVER_ERROR } from './tags';
import { News, untilAborted } from './waiting';

export interface Question {
  /** Names what is asked for, in errors. */
  subject: string;
  /** A server that has this masterchain block has had the subject. */
  mcSeqno: number;
  signal: AbortSignal | undefined;
}

/** What one server has made of one question so far. */
interface Tries {
  count: number;
  /** How often it has lacked the subject although it was not behind. */
  misses: number;
  /** How often it has failed for another reason than overload, or catching up. */
  letdowns: number;
  retryAt: number;
  hasForgotten: boolean;
}

export type Task<T> = (server: Liteserver) => Promise<T>;

const FIRST_RETRY_MS = 50;
const LONGEST_RETRY_MS = 5000;
/** One code means both "not yet" and "no longer". Near a server's head it is the first for a few seconds. */
const NEAR_HEAD_BLOCKS = 16;
const MISSES_TO_FORGET = { nearHead: 7, old: 2 };
/** With the pauses between them, these tries take about six seconds. */
const LETDOWNS_TO_GIVE_UP = 8;
/** A server that is further behind than this may need hours. */
const CATCHING_UP_BLOCKS = 100;

export class ServerPool {
  readonly servers: readonly Liteserver[];
  readonly news = new News();
  private isClosed = false;

  constructor(
    addresses: readonly ServerAddress[],
    private readonly settings: Omit<ServerSettings, 'onChange'> & { patienceMs: number | undefined },
  ) {
    const onChange = (): void => this.news.announce();
    this.servers = addresses.map((address) => new Liteserver(address, { ...settings, onChange }));
  }

  /** The least busy comes first. */
  get ready(): Liteserver[] {
    return this.servers
      .filter(({ state }) => state === 'ready')
      .sort((a, b) => a.load - b.load || a.requests - b.requests);
  }

  /** True while some server has yet to answer, or to fail, for the first time. */
  get isStarting(): boolean {
    return this.servers.some(({ state, failures }) => state === 'connecting' && failures === 0);
  }

  /** Runs a task until some server completes it. A coded error from the task means that its server has lied. */
  async ask<T>(question: Question, task: Task<T>): Promise<T> {
    const { subject, signal } = question;
    const deadline = this.deadline();
    const tried = new Map<Liteserver, Tries>();
    let lastFault: string | undefined;
    let forgetting: string | undefined;
    for (;;) {
      this.checkUsable(signal);
      const now = systemClock.now();
      const willing = this.ready.filter((server) => !tried.get(server)?.hasForgotten);
      if (this.isForgotten(tried)) {
        throw new ShardkeepError(
          'NOT_KEPT',
          `No server keeps ${subject} (${forgetting}). Use a newer block, or an archive server.`,
        );
      }
      if (now >= deadline) throw this.unavailable(subject, lastFault);
      const retryAt = (server: Liteserver): number => tried.get(server)?.retryAt ?? 0;
      const [server] = willing.sort((a, b) => retryAt(a) - retryAt(b));
      if (!server || retryAt(server) > now) {
        await this.news.next(
          Math.min(server ? retryAt(server) - now : LONGEST_RETRY_MS, deadline - now),
          signal,
        );
        continue;
      }
      const outcome = await this.attempt(server, task, signal);
      if ('result' in outcome) return outcome.result;
      lastFault = `${server.name}: ${messageOf(outcome.fault)}`;
      tried.set(server, await this.afterFault(server, outcome.fault, question, tried.get(server)));
      if (tried.get(server)!.hasForgotten) forgetting = lastFault;
    }
  }

  /** One try on one server, which is judged by the outcome. */
  attempt<T>(
    server: Liteserver,
    task: Task<T>,
    signal?: AbortSignal,
  ): Promise<{ result: T } | { fault: unknown }> {
    const outcome = task(server).then(
      (result) => ({ result }),
      (fault: unknown) => {
        server.judge(fault);
        return { fault };
      },
    );
    return untilAborted(outcome, signal);
  }

  /** One try, on a server that has `mcSeqno` if there is one. Undefined if that fails. */
  async askOnce<T>({ mcSeqno, signal }: Omit<Question, 'subject'>, task: Task<T>): Promise<T | undefined> {
    this.checkUsable(signal);
    while (this.ready.length === 0 && this.isStarting) {
      await this.news.next(LONGEST_RETRY_MS, signal);
      this.checkUsable(signal);
    }
    const { ready } = this;
    const server = ready.find(({ claimedHead }) => claimedHead!.seqno >= mcSeqno) ?? ready.at(0);
    const outcome = server && (await this.attempt(server, task, signal));
    return outcome && 'result' in outcome ? outcome.result : undefined;
  }

  /** Connects on first use. Throws if there is no point in waiting. */
  checkUsable(signal: AbortSignal | undefined): void {
    if (signal?.aborted) throw abortedError(signal.reason);
    if (this.isClosed) throw new ShardkeepError('CLOSED', 'The connections to the network are closed.');
    for (const server of this.servers) server.start();
    if (this.servers.some(({ state }) => state !== 'dropped')) return;
    const reasons = this.servers.map(({ name, reason }) => `${name}: ${reason}`).join(' ');
    throw this.servers.every((server) => server.isOfOtherNetwork)
      ? new ShardkeepError('WRONG_NETWORK', `No server is of the global config's network. ${reasons}`)
      : new ShardkeepError('NO_HONEST_SERVER', `Every server has been dropped for what it sent. ${reasons}`);
  }

  /** When a call that starts now gives up. */
  deadline(): number {
    return systemClock.now() + (this.settings.patienceMs ?? Infinity);
  }

  unavailable(subject: string, lastFault?: string): ShardkeepError {
    const down = this.servers.flatMap(({ name, reason }) => (reason ? [`${name}: ${reason}`] : []));
    const faults = [...(lastFault ? [lastFault] : []), ...down].slice(0, 3).join('; ');
    return new ShardkeepError(
      'NETWORK_UNAVAILABLE',
      `No server gave ${subject} in ${this.settings.patienceMs} ms${faults && ` (${faults})`}.`,
    );
  }

  close(): void {
    this.isClosed = true;
    for (const server of this.servers) server.close();
    this.news.announce();
  }

  /**
   * A watching store answers this with a gap in its history, so a server that may still help is waited for. One that
   * is stuck, dead or always refuses must not hold the caller up for ever.
   */
  private isForgotten(tried: ReadonlyMap<Liteserver, Tries>): boolean {
    const mayHelp = (server: Liteserver): boolean => {
      const { hasForgotten = false, letdowns = 0 } = tried.get(server) ?? {};
      const isAtHand = server.state === 'ready' || server.state === 'resting' || server.isReconnecting;
      return isAtHand && !hasForgotten && letdowns < LETDOWNS_TO_GIVE_UP;
    };
    return (
      [...tried.values()].some(({ hasForgotten }) => hasForgotten) &&
      this.ready.length > 0 &&
      !this.isStarting &&
      !this.servers.some(mayHelp)
    );
  }

  private async afterFault(
    server: Liteserver,
    fault: unknown,
    { mcSeqno, signal }: Question,
    before?: Tries,
  ): Promise<Tries> {
    const code = fault instanceof ServerError ? fault.serverCode : undefined;
    const lead = server.claimedHead!.seqno - mcSeqno;
    const isMissing = code === SERVER_ERROR.notReady;
    if (isMissing && lead < 0) await this.attempt(server, () => server.askHead(), signal);
    const isCatchingUp = lead < 0 && lead > -CATCHING_UP_BLOCKS && server.claimedHead!.seqno - mcSeqno > lead;
    const isExcused = isCatchingUp || (code !== undefined && OVERLOAD_ERRORS.includes(code));
    const count = (before?.count ?? 0) + 1;
    const misses = (before?.misses ?? 0) + Number(isMissing && lead >= 0);
    return {
      count,
      misses,
      letdowns: (before?.letdowns ?? 0) + Number(!isExcused),
      retryAt: systemClock.now() + Math.min(LONGEST_RETRY_MS, FIRST_RETRY_MS * 2 ** (count - 1)),
      hasForgotten:
        code === SERVER_ERROR.collected ||
        misses >= MISSES_TO_FORGET[lead < NEAR_HEAD_BLOCKS ? 'nearHead' : 'old'],
    };
  }
}
