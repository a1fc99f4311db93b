import { seqnoOfKey } from '../../machines/events';
import { type BlockId, formatBlockId, formatFullBlockId } from '../chain/block-id';
import { MASTER_SHARD } from '../chain/shard';
import type { StateHeader } from '../chain/state-header';
import { wrongState } from '../chain/transition';
import type { Engine } from '../engine/engine';
import { type BlockRecord, idOf, isDirect, isOffChain, isStored, newKey } from '../journal/block-record';
import type { Ledger } from '../journal/ledger';
import { ShardkeepError } from '../support/errors';

/** Look-ups over the ledger and the saves under way. */
export class BlockIndex {
  constructor(private readonly engine: Engine) {}

  /** An id and a record match unless both have a root hash and those differ. A short id never means an orphan. */
  find(id: BlockId): BlockRecord | undefined {
    const records = this.engine.ledger.at(id);
    if (id.rootHash) {
      return (
        records.find(({ rootHash }) => rootHash === id.rootHash) ?? records.find(({ rootHash }) => !rootHash)
      );
    }
    const own = records.filter((record) => !isOffChain(record));
    const meant = own.length > 0 ? own : records.filter(({ verdict }) => verdict === 'foreign');
    const withState = meant.filter(({ key }) => this.hasOrExpectsState(key));
    if (withState.length <= 1) return withState[0] ?? meant.at(0);
    const choices = withState.map((record) => formatFullBlockId(idOf(record))).join(' or ');
    throw new ShardkeepError(
      'AMBIGUOUS_BLOCK',
      `${withState.length} blocks are ${formatBlockId(id)}. Name one in full: ${choices}.`,
    );
  }

  /** The record of a block that leads to this state, if there is one. */
  findSame(id: BlockId, stateHash: string): BlockRecord | undefined {
    const records = this.engine.ledger.at(id);
    const named =
      id.rootHash === undefined ? undefined : records.find(({ rootHash }) => rootHash === id.rootHash);
    if (named) {
      const known = this.stateHashOf(named.key);
      if (known !== undefined && known !== stateHash) {
        throw new ShardkeepError(
          'WRONG_STATE',
          `The store has the state ${known} for this block, and this one is ${stateHash}.`,
        );
      }
      return named;
    }
    const unnamed = records.filter(({ rootHash }) => !rootHash || !id.rootHash);
    return unnamed.find(({ key }) => this.stateHashOf(key) === stateHash) ?? this.findUnused(id);
  }

  /** A record that has no state and could be this block's. */
  findUnused(id: BlockId): BlockRecord | undefined {
    return this.engine.ledger
      .at(id)
      .find(({ key, rootHash }) => !this.hasOrExpectsState(key) && (!rootHash || rootHash === id.rootHash));
  }

  /** Makes the record if there is none, and adds the hashes if it lacks them. Returns its key. */
  ensureRecord(
    id: BlockId,
    record: BlockRecord | undefined,
    note: Parameters<Engine['note']>[1] = {},
    keyIfNew?: string,
  ): string {
    const key = record?.key ?? keyIfNew ?? newKey(id, this.engine.nextSeq);
    const known = Object.entries({ rootHash: id.rootHash, fileHash: id.fileHash, ...note });
    const news = known.filter(([field, value]) => value !== undefined && !(record && field in record));
    if (!record || news.length > 0) this.engine.note(key, Object.fromEntries(news));
    return key;
  }

  /** The state that a block builds on: stored, or being saved. */
  findBase(id: BlockId, stateHash: string | undefined, mayBePartial = false): string {
    const candidates = this.engine.ledger.at(id).filter(({ key }) => this.stateHashOf(key) !== undefined);
    if (candidates.length === 0) throw chainGap(id);
    if (candidates[0].isPartial && !mayBePartial) this.checkNotWatching();
    const fitting =
      stateHash === undefined
        ? candidates
        : candidates.filter(({ key }) => this.stateHashOf(key) === stateHash);
    if (fitting.length === 0) throw wrongState(stateHash, this.stateHashOf(candidates[0].key));
    return (fitting.find(({ rootHash }) => rootHash === id.rootHash) ?? fitting[0]).key;
  }

  hasOrExpectsState(key: string): boolean {
    const { ledger, actors, journal } = this.engine;
    // A reader cannot join its writer's saves.
    return isStored(ledger.get(key)) || (!journal.isReadOnly && actors.save(key) !== undefined);
  }

  /** Of a state that is stored, or that a save is on its way to. */
  stateHashOf(key: string): string | undefined {
    return (
      this.engine.ledger.get(key)?.state?.stateHash ??
      this.engine.actors.save(key)?.context.stateHash ??
      undefined
    );
  }

  /** Empty for a direct state, which needs no other. */
  rebuiltFrom(key: string): readonly string[] {
    const record = this.engine.ledger.get(key);
    return isDirect(record)
      ? []
      : (record?.state?.bases ?? this.engine.actors.save(key)?.context.bases ?? []);
  }

  /** These states and all that they are rebuilt from, down to the direct ones. Bases come first. */
  closure(keys: Iterable<string>): string[] {
    const found = new Set(keys);
    for (const key of found) for (const base of this.rebuiltFrom(key)) found.add(base);
    return [...found].sort((a, b) => seqnoOfKey(a) - seqnoOfKey(b));
  }

  /** The stored masterchain state with this seqno. Of forks, the one that came last. */
  masterchainState(seqno: number): BlockRecord | undefined {
    return this.engine.ledger.stateAt(MASTER_SHARD, seqno);
  }

  /** Newest first, so the first whose shard holds an account has that account's latest state. */
  newestOfEachShard(): BlockId[] {
    return this.engine.ledger.heads().map(idOf);
  }

  /** Whether its states are partial. */
  get isWatching(): boolean {
    return this.engine.ledger.heads().some(({ isPartial }) => isPartial);
  }

  /** A whole state and a partial one of the same block could not be told apart, so a store has one kind. */
  checkNotWatching(): void {
    if (!this.isWatching) return;
    throw new ShardkeepError(
      'NOT_WATCHED',
      'This store holds only the accounts that it watches, and takes its blocks from "shardkeep sync". Give whole states and block files a store of their own.',
    );
  }

  /** A state of another network would hide the real ones, and have GC delete them. */
  checkNetwork({ globalId, id }: StateHeader): void {
    const { ledger } = this.engine;
    const own = ledger.heads().find((head) => head.globalId !== undefined)?.globalId ?? globalId;
    if (own === globalId) return;
    throw new ShardkeepError(
      'WRONG_NETWORK',
      `The state ${formatBlockId(id)} has the global id ${globalId}, and the store's network has ${own}. Give each network a store of its own.`,
    );
  }
}

export function chainGap(missing: BlockId): ShardkeepError {
  return new ShardkeepError(
    'CHAIN_GAP',
    `The block before it, ${formatBlockId(missing)}, is missing. Apply that block first, or import its state.`,
  );
}

export function stateNotFound(block: string): ShardkeepError {
  return new ShardkeepError(
    'STATE_NOT_FOUND',
    `The store has no state for block ${block}: it was never saved, or it was collected. "shardkeep states" lists what there is.`,
  );
}

/** Two networks may have the same global id, but never the same masterchain zerostate. */
export function checkZerostate(ledger: Ledger, zerostate: string | undefined): void {
  const own = ledger.heads(MASTER_SHARD).at(0)?.zerostate;
  if (!own || !zerostate || own === zerostate) return;
  throw new ShardkeepError(
    'WRONG_NETWORK',
    `Its network began with the masterchain zerostate ${zerostate}, and the store's with ${own}. Give each network a store of its own.`,
  );
}
