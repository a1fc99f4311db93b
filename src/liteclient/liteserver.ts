import { type Actor, createActor } from 'xstate';
import { liteserverMachine } from '../../machines/liteserver';
import { type BlockId, sameBlock } from '../chain/block-id';
import { MASTER_SHARD, sameShard } from '../chain/shard';
import { abortedError } from '../support/control';
import { messageOf, ShardkeepError } from '../support/errors';
import type { Logger } from '../support/logger';
import { realTime } from '../support/realm';
import { badProof } from '../trust/proof-cells';
import { type Call, getMasterchainInfo, onceAt, readReply, ServerError } from './calls';
import { Connection, ConnectionLost } from './connection';
import type { ServerAddress } from './network-config';
import { OVERLOAD_ERRORS } from './tags';
import { Throttle } from './throttle';

export interface ServerSettings {
  zerostate: BlockId;
  requestsPerSecond: number | undefined;
  timeoutMs: number;
  logger: Logger;
  onChange(): void;
}

/** Public servers stand behind proxies with limits of about this. One on this machine is the user's own. */
const DEFAULT_REQUESTS_PER_SECOND = 20;
const MAX_REQUESTS_UNDER_WAY = 64;
const WAIT_MS = 5000;
/** The pauses after this many failures in a row add up to about six seconds. */
const FAILURES_OF_A_BLIP = 6;

/** One server: it carries out what its machine decides, and keeps to its rate limit. */
export class Liteserver {
  readonly name: string;
  requests = 0;
  failures = 0;
  /** The newest masterchain block that it says it has. */
  claimedHead: BlockId | undefined;
  isOfOtherNetwork = false;
  private readonly actor: Actor<typeof liteserverMachine>;
  private readonly throttle: Throttle;
  private connection: Connection | undefined;

  constructor(
    private readonly address: ServerAddress,
    private readonly settings: ServerSettings,
  ) {
    this.name = `${address.host}:${address.port}`;
    const byDefault = address.host.startsWith('127.') ? Infinity : DEFAULT_REQUESTS_PER_SECOND;
    this.throttle = new Throttle(settings.requestsPerSecond ?? byDefault, MAX_REQUESTS_UNDER_WAY);
    const actions = { connect: () => void this.connect(), disconnect: () => this.disconnect() };
    const clock = {
      setTimeout: (run: () => void, delayMs: number) => realTime.setTimeout(run, delayMs),
      clearTimeout: (timer: NodeJS.Timeout) => realTime.clearTimeout(timer),
    };
    this.actor = createActor(liteserverMachine.provide({ actions }), { clock });
    let known = this.state;
    this.actor.subscribe(({ value }) => {
      if (value === known) return;
      known = value;
      settings.onChange();
    });
    this.actor.start();
  }

  get state(): ReturnType<Liteserver['actor']['getSnapshot']>['value'] {
    return this.actor.getSnapshot().value;
  }

  get reason(): string | undefined {
    return this.actor.getSnapshot().context.reason;
  }

  /** True if it has answered in this run, and has been down only briefly. */
  get isReconnecting(): boolean {
    const { value, context } = this.actor.getSnapshot();
    const isDown = value === 'backingOff' || value === 'connecting';
    return isDown && this.claimedHead !== undefined && context.failuresInRow <= FAILURES_OF_A_BLIP;
  }

  get load(): number {
    return this.throttle.load;
  }

  start(): void {
    if (this.state === 'unused') this.actor.send({ type: 'needed' });
  }

  async call<T>(call: Call<T>, signal?: AbortSignal): Promise<T> {
    const { connection } = this;
    const reply = await this.throttle.run(() => {
      if (signal?.aborted) throw abortedError(signal.reason);
      if (!connection || connection !== this.connection) throw new ConnectionLost(this.reason);
      this.requests++;
      return connection.query(call.request, this.settings.timeoutMs + (call.waitMs ?? 0));
    });
    const result = readReply(call, reply);
    // A server that only ever answers the greeting must not escape its back-off.
    if (this.state === 'ready') this.actor.send({ type: 'answered' });
    return result;
  }

  /** Asks for its head. With `seqno`, the server answers once it has that block. */
  async askHead(seqno?: number): Promise<BlockId> {
    const { head, zerostate } = await this.call(
      seqno === undefined ? getMasterchainInfo : onceAt(seqno, WAIT_MS, getMasterchainInfo),
    );
    if (!sameBlock(zerostate, this.settings.zerostate)) {
      throw new ShardkeepError(
        'WRONG_NETWORK',
        `It serves another network, whose zerostate is ${zerostate.rootHash}.`,
      );
    }
    if (!sameShard(head, MASTER_SHARD)) throw badProof('Its head is no masterchain block.');
    return (this.claimedHead = head);
  }

  /** Acts on what went wrong with a call, or with the check of its result. What is no fault of a server is thrown on. */
  judge(error: unknown): void {
    if (error instanceof ConnectionLost) return;
    if (error instanceof ServerError) {
      if (!OVERLOAD_ERRORS.includes(error.serverCode) || this.state !== 'ready') return;
      this.failures++;
      return this.actor.send({ type: 'throttled', reason: `it is overloaded (${error.message})` });
    }
    if (!(error instanceof ShardkeepError) || error.code === 'ABORTED') throw error;
    if (this.hasEnded) return;
    this.failures++;
    this.isOfOtherNetwork = error.code === 'WRONG_NETWORK';
    this.settings.logger.warn(`The server ${this.name} is dropped. ${error.message}`);
    this.actor.send({ type: 'lied', reason: error.message });
  }

  close(): void {
    if (!this.hasEnded) this.actor.send({ type: 'closed' });
  }

  private get hasEnded(): boolean {
    return this.actor.getSnapshot().status !== 'active';
  }

  /** The greeting shows that the server has the key, is in sync, and is of this network. */
  private async connect(): Promise<void> {
    try {
      this.connection = new Connection(this.address, (reason) => this.fail(reason));
      await this.askHead();
      if (!this.hasEnded) this.actor.send({ type: 'greeted' });
    } catch (error) {
      if (error instanceof ShardkeepError) this.judge(error);
      else if (!(error instanceof ConnectionLost)) this.fail(messageOf(error));
    }
  }

  private fail(reason: string): void {
    if (this.hasEnded) return;
    this.failures++;
    if (this.actor.getSnapshot().context.failuresInRow === 0) {
      this.settings.logger.info(`The server ${this.name} is down, and will be tried again: ${reason}.`);
    }
    this.actor.send({ type: 'failed', reason });
  }

  private disconnect(): void {
    this.connection?.close();
    this.connection = undefined;
    this.throttle.flush();
  }
}
