// The network as a source that needs no trust. A server whose reply fails its check is named and dropped, and the call
// goes to another. One that is down, slow or behind is tried again.

import { CellTable } from '../cell/cell-table';
import { bocOfSubtree } from '../cell/small-boc';
import { checkChainProof, type ProofBocs, type ProvenAccount, provenShardTop } from '../chain/account-proof';
import { type AccountAddress, formatAddress } from '../chain/address';
import { type BlockHeader, readBlockHeader } from '../chain/block-header';
import { type BlockId, checkBlockId, formatBlockId, masterchainId, samePosition } from '../chain/block-id';
import { fileHashOf } from '../chain/file-hash';
import { MASTERCHAIN } from '../chain/shard';
import { messageOf, ShardkeepError } from '../support/errors';
import { checkLimit, MIB } from '../support/limits';
import { guarded, type Logger } from '../support/logger';
import { checkConfigProof } from '../trust/master-state';
import { badProof } from '../trust/proof-cells';
import { BlockProver } from './block-prover';
import * as calls from './calls';
import { HeadFinder } from './head-finder';
import type { Liteserver } from './liteserver';
import type { NetworkConfig } from './network-config';
import { type Question, ServerPool } from './server-pool';
import { type ServerStatus, statusOf } from './server-status';
import { OVERLOAD_ERRORS } from './tags';

export interface ProvenNetworkOptions {
  /** The newest key block that an earlier run has proved. */
  keyBlock?: BlockId;
  onKeyBlock?: (id: BlockId) => void;
  /** For each server. By default it is 20, and has no limit on loopback. */
  requestsPerSecond?: number;
  /** After this long without a result, a call gives `NETWORK_UNAVAILABLE`. By default it never does. */
  patienceMs?: number;
  /** How long one server has for one answer. */
  timeoutMs?: number;
  logger: Logger;
}

export interface FetchedBlock {
  bytes: Buffer;
  header: BlockHeader;
}

export interface FetchedAccount {
  shardBlock: BlockId;
  account: ProvenAccount | undefined;
  bocs: ProofBocs<Buffer>;
}

export type FetchedConfig = Record<'stateProof' | 'configProof' | 'config', Buffer>;

const TIMEOUT_MS = 10_000;
const MAX_MESSAGE_BYTES = MIB;
/** How far an old block is sought by hash, when the servers have no proof of it that counts. */
const MAX_WALKED_BLOCKS = 1000;

export class ProvenNetwork implements AsyncDisposable {
  private readonly pool: ServerPool;
  private readonly prover: BlockProver;
  private readonly heads: HeadFinder;

  /** It connects at the first call. */
  constructor(
    private readonly network: NetworkConfig,
    {
      keyBlock,
      onKeyBlock,
      requestsPerSecond,
      patienceMs,
      timeoutMs = TIMEOUT_MS,
      ...options
    }: ProvenNetworkOptions,
  ) {
    const { servers, zerostate, trustedBlock } = network;
    if (servers.length === 0) {
      throw new ShardkeepError('BAD_CONFIG', 'The global config names no liteservers.');
    }
    const logger = guarded(options.logger);
    this.pool = new ServerPool(servers, { zerostate, requestsPerSecond, patienceMs, timeoutMs, logger });
    this.prover = new BlockProver(trustedBlock, keyBlock, (id) => {
      try {
        onKeyBlock?.({ ...id });
      } catch (error) {
        // If this were thrown on, the server would get the blame.
        logger.warn(`Key block ${formatBlockId(id)} was not recorded: ${messageOf(error)}`);
      }
    });
    this.heads = new HeadFinder(this.pool, this.prover, logger);
  }

  get servers(): ServerStatus[] {
    return this.pool.servers.map((server) => statusOf(server, this.provedSeqno));
  }

  /** The newest masterchain block that a server can prove. With `after`, it waits for one above that seqno. */
  async head({ after, signal }: { after?: number; signal?: AbortSignal } = {}): Promise<BlockId> {
    return { ...(await this.heads.find(after, signal)) };
  }

  /** It waits for a block that is yet to come. */
  async masterBlockId(seqno: number, signal?: AbortSignal): Promise<BlockId> {
    const { pool, prover, heads, network } = this;
    const named = (ids: (BlockId | undefined)[]): BlockId | undefined =>
      ids.find((id) => id?.seqno === seqno);
    const known = named([
      network.zerostate,
      network.trustedBlock,
      prover.keyBlock,
      heads.proved,
      ...network.hardForks,
    ]);
    if (known) return { ...known };
    const isInEpoch = heads.proved && prover.keyBlock.seqno < seqno && seqno < heads.proved.seqno;
    const head = isInEpoch
      ? heads.proved!
      : await heads.find(seqno > this.provedSeqno ? seqno - 1 : undefined, signal);
    const reached = named([head, prover.keyBlock]);
    if (reached) return { ...reached };

    const wanted = masterchainId(seqno);
    const proved = await pool.ask(this.question('block', wanted, signal), async (server) => {
      const id = await server.call(calls.lookupBlock(wanted), signal);
      if (!samePosition(id, wanted)) {
        throw badProof(`It gives ${formatBlockId(id)} for ${formatBlockId(wanted)}.`);
      }
      if (seqno < prover.keyBlock.seqno) return (await prover.proveOlder(server, id, head, signal)) && id;
      await prover.proveNewer(server, id, signal);
      return id;
    });
    return proved || this.walkBack(seqno, signal);
  }

  /** The caller vouches for the id. The bytes have its file hash, and their root hash is left to whoever applies them. */
  async block(id: BlockId, signal?: AbortSignal): Promise<FetchedBlock> {
    const question = this.question('block', id, signal);
    return withHeader(
      id,
      await this.pool.ask(question, (server) => fetchFile(server, calls.getBlock(id), id, signal)),
    );
  }

  /** Not proved: what one server says that the block at this shard and seqno is. */
  async guessBlockId(id: BlockId, signal?: AbortSignal): Promise<BlockId | undefined> {
    const question = this.question('block', id, signal);
    const guess = await this.pool.askOnce(question, (server) => server.call(calls.lookupBlock(id), signal));
    // Across a split or merge, an honest server answers with a block of another shard.
    return guess && samePosition(guess, id) ? guess : undefined;
  }

  /** Like `block`, for an id that may be false. It tries once. */
  async prefetch(id: BlockId, signal?: AbortSignal): Promise<FetchedBlock | undefined> {
    const question = this.question('block', id, signal);
    const bytes = await this.pool.askOnce(question, (server) =>
      fetchFile(server, calls.getBlock(id), id, signal),
    );
    try {
      return bytes && withHeader(id, bytes);
    } catch (error) {
      if (error instanceof ShardkeepError) return undefined;
      throw error;
    }
  }

  zerostate(id: BlockId, signal?: AbortSignal): Promise<Buffer> {
    const question = { ...this.question('the zerostate', id, signal), mcSeqno: 0 };
    return this.pool.ask(question, (server) => fetchFile(server, calls.getState(id), id, signal));
  }

  async account(mcBlock: BlockId, address: AccountAddress, signal?: AbortSignal): Promise<FetchedAccount> {
    const { workchain } = address;
    const question = this.question(`the account ${formatAddress(address)} at block`, mcBlock, signal);
    const fetched =
      workchain === (workchain | 0) &&
      (await this.pool.ask(question, async (server) => {
        const bocs = await server.call(calls.getAccountState(mcBlock, address), signal);
        // This is how an honest server answers for a workchain that does not exist.
        const hasNoShard =
          workchain !== MASTERCHAIN &&
          bocs.proof.length === 0 &&
          !provenShardTop(bocs.shardProof, address, mcBlock);
        return !hasNoShard && { ...checkChainProof(bocs, address, mcBlock), bocs };
      }));
    if (fetched) return fetched;
    throw new ShardkeepError(
      'BAD_ADDRESS',
      `${formatAddress(address)}: Block ${formatBlockId(mcBlock)} names no shard of workchain ${workchain}.`,
    );
  }

  /** `config` is a BOC of the dictionary. The proof also shows the previous blocks, if the server can give them. */
  config(mcBlock: BlockId, signal?: AbortSignal): Promise<FetchedConfig> {
    return this.pool.ask(this.question('the configuration at block', mcBlock, signal), async (server) => {
      const proofs = await server
        .call(calls.getConfigAll(mcBlock, calls.WITH_PREVIOUS_BLOCKS), signal)
        .catch((error: unknown) =>
          isRefusal(error) ? server.call(calls.getConfigAll(mcBlock, 0), signal) : Promise.reject(error),
        );
      const { table, root } = checkConfigProof(proofs, mcBlock).config;
      return { ...proofs, config: bocOfSubtree(table, root) };
    });
  }

  /** BOCs by hash. That a library does not exist cannot be proved, so one is left out only if no ready server has it. */
  async libraries(hashes: string[], signal?: AbortSignal): Promise<Map<string, Buffer>> {
    const found = new Map<string, Buffer>();
    const asked = new Set<Liteserver>();
    async function fetchMissing(server: Liteserver): Promise<void> {
      asked.add(server);
      const missing = [...new Set(hashes)].filter((hash) => !found.has(hash));
      while (missing.length > 0) {
        const batch = missing.splice(0, calls.MAX_LIBRARIES);
        for (const { hash, boc } of await server.call(calls.getLibraries(batch), signal)) {
          const table = CellTable.parse(boc);
          if (!batch.includes(hash) || table.hashOf(table.root) !== hash) {
            throw badProof(`Its library ${hash} is false.`);
          }
          found.set(hash, boc);
        }
      }
    }
    if (hashes.length === 0) return found;
    await this.pool.ask({ subject: 'the libraries', mcSeqno: 0, signal }, fetchMissing);
    for (const server of this.pool.ready) {
      if (!asked.has(server)) await this.pool.attempt(server, fetchMissing, signal);
    }
    return found;
  }

  /** Resolves once a server has accepted an external message. That does not prove that it will be in a block. */
  async sendMessage(boc: Uint8Array, signal?: AbortSignal): Promise<void> {
    checkLimit("The message's size in bytes", boc.length, MAX_MESSAGE_BYTES);
    const send = (server: Liteserver): Promise<number> => server.call(calls.sendMessage(boc), signal);
    const refused = await this.pool.ask(
      { subject: 'an answer to the message', mcSeqno: 0, signal },
      (server) =>
        send(server).then(
          () => undefined,
          (error: unknown) => (isRefusal(error) ? { server, error } : Promise.reject(error)),
        ),
    );
    if (!refused) return;
    // A server that lags refuses a good message, so each of the others is asked once.
    for (const server of this.pool.ready) {
      if (server !== refused.server && 'result' in (await this.pool.attempt(server, send, signal))) return;
    }
    throw new ShardkeepError(
      'MESSAGE_REFUSED',
      `The message was refused (${refused.server.name}: ${refused.error.message}).`,
    );
  }

  /** Calls that are under way reject with `CLOSED`. */
  async close(): Promise<void> {
    this.pool.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private get provedSeqno(): number {
    return Math.max(this.heads.proved?.seqno ?? 0, this.prover.keyBlock.seqno);
  }

  /** A shard block is known from some masterchain block that has been proved, so the newest stands in for that one. */
  private question(what: string, id: BlockId, signal: AbortSignal | undefined): Question {
    const mcSeqno = id.workchain === MASTERCHAIN ? id.seqno : this.provedSeqno;
    return { subject: `${what} ${formatBlockId(id)}`, mcSeqno, signal };
  }

  private async walkBack(seqno: number, signal: AbortSignal | undefined): Promise<BlockId> {
    let id = [this.network.trustedBlock, this.prover.keyBlock].find((known) => known.seqno > seqno)!;
    if (id.seqno - seqno > MAX_WALKED_BLOCKS) {
      throw new ShardkeepError(
        'NOT_KEPT',
        `No server proves masterchain block ${seqno} from the config's trusted block. Use a newer block.`,
      );
    }
    while (id.seqno > seqno) [id] = (await this.block(id, signal)).header.prev;
    return id;
  }
}

async function fetchFile(
  server: Liteserver,
  call: calls.Call<Buffer>,
  id: BlockId,
  signal?: AbortSignal,
): Promise<Buffer> {
  const bytes = await server.call(call, signal);
  if (fileHashOf(bytes, false) === id.fileHash) return bytes;
  throw badProof(`What it gives as ${formatBlockId(id)} has another file hash.`);
}

function withHeader(id: BlockId, bytes: Buffer): FetchedBlock {
  const table = CellTable.scan(bytes);
  const header = readBlockHeader(table, table.header.roots);
  checkBlockId(id, header.id);
  return { bytes, header };
}

/** The server has understood the call, and will not do it. */
function isRefusal(error: unknown): error is calls.ServerError {
  return error instanceof calls.ServerError && !OVERLOAD_ERRORS.includes(error.serverCode);
}
