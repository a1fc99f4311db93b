// A journal that is damaged, older or lost leaves the blocks' records in doubt. The main database's markers say which
// direct states there are, and the blocks say what follows from those.

import type { StoredState } from '../../../machines/effects';
import { blockOfKey, MAIN } from '../../../machines/events';
import { formatBlockId, formatFullBlockId, parseBlockId } from '../../chain/block-id';
import { MASTERCHAIN } from '../../chain/shard';
import { stateFactsOf } from '../../chain/state-header';
import { idOf, isDirect, isStored, newKey, seqOfKey } from '../../journal/block-record';
import { type Ledger } from '../../journal/ledger';
import { stateKeyOf } from '../../partition/layout/markers';
import { advance } from '../../support/control';
import type { Given } from './given';
import { decodeKnown, type KnownBlock, type KnownBlocks } from './known-blocks';
import type { StoreSurvey } from './store-survey';
import type { RepairTools } from './tools';

export class LostRecords {
  private readonly keyOfHash = new Map<string, string>();
  private nextSeq: number;
  /** The states that some partition has a share of, and that are newer than any in the main database. */
  private readonly beyondMain: string[];

  constructor(
    private readonly tools: RepairTools,
    private readonly survey: StoreSurvey,
    private readonly blocks: KnownBlocks,
    private readonly ledger: Ledger,
  ) {
    const markers = [...survey.findings.values()].flatMap((database) => [...database.markers.keys()]);
    const keys = [...markers.map(stateKeyOf), ...blocks.byKey.keys(), ...ledger.all().map(({ key }) => key)];
    this.nextSeq = 1 + keys.reduce((most, key) => Math.max(most, seqOfKey(key)), 0);
    const lastInMain = [...survey.findings.get(MAIN)!.markers.keys()].reduce(
      (most, key) => Math.max(most, seqOfKey(stateKeyOf(key))),
      0,
    );
    this.beyondMain = [...new Set(markers)].filter(
      (key) => key === stateKeyOf(key) && seqOfKey(key) > lastInMain,
    );
  }

  /** Returns the blocks whose states have left traces and cannot be brought back. */
  async restore(given: Given): Promise<string[]> {
    this.forgetCollected();
    const directKeys = this.addDirectStates();
    for (const { key, state } of this.ledger.stored()) {
      if (!this.keyOfHash.has(state.stateHash) || isDirect(this.ledger.get(key))) {
        this.keyOfHash.set(state.stateHash, key);
      }
    }
    for (const { key, state } of this.ledger.stored()) {
      if (this.keyOfHash.get(state.stateHash) !== key && !isDirect(this.ledger.get(key))) this.remove(key);
    }

    const inOrder = [...this.blocks.byNewHash].sort(([, a], [, b]) => seqnoOf(a) - seqnoOf(b));
    for (const [stateHash, block] of inOrder) {
      const key = this.keyOfHash.get(stateHash);
      if (key === undefined) await this.addState(stateHash, block);
      else if (directKeys.has(key)) await this.describe(key, block);
      if (this.keyOfHash.has(stateHash)) this.nameParents(block);
    }
    await this.nameZerostates(given);
    return this.beyondMain
      .sort((a, b) => seqOfKey(a) - seqOfKey(b))
      .map(blockOfKey)
      .filter((block) => !this.ledger.at(parseBlockId(block)).some(isStored));
  }

  /** A sound main database that is newer than the journal knows which of the journal's states have gone since. */
  private forgetCollected(): void {
    const { ledger, survey } = this;
    const main = survey.findings.get(MAIN)!;
    if (main.fault || main.head!.summary.journalSeq <= (survey.journal.head?.summary.lastSeq ?? 0)) return;
    const gone = new Set<string>();
    for (const record of ledger.stored().sort((a, b) => idOf(a).seqno - idOf(b).seqno)) {
      if (main.markers.has(record.key)) continue;
      if (isDirect(record) || record.state.bases.some((base) => gone.has(base))) gone.add(record.key);
    }
    for (const key of gone) this.remove(key);
  }

  /** Returns the keys of those that had no record of a state. */
  private addDirectStates(): Set<string> {
    const { ledger } = this;
    const added = new Set<string>();
    for (const [key, { hash, top }] of this.survey.findings.get(MAIN)!.markers) {
      if (!top || isDirect(ledger.get(key))) continue;
      ledger.apply({ type: 'note', key, note: {} });
      for (const flag of ['mainSaved', 'partitionsSaved'] as const) ledger.apply({ type: 'flag', key, flag });
      if (isStored(ledger.get(key))) continue;
      this.store(key, { stateHash: hash, bases: [], minRefMcSeqno: top.header.minRefMcSeqno });
      added.add(key);
    }
    return added;
  }

  /** Takes a block that follows from the kept states for one that had been saved, unless something shows otherwise. */
  private async addState(stateHash: string, block: KnownBlock): Promise<void> {
    const { header } = block;
    const { hasLostRecords, findings } = this.survey;
    if (!header || (block.key === undefined && !hasLostRecords) || !this.basesOf(block)) return;
    const wouldBeDirect =
      header.id.workchain === MASTERCHAIN || header.id.seqno % this.tools.settings.step === 0;
    // Had such a block been saved, a main database that is up to date would have its marker.
    if (wouldBeDirect && !(hasLostRecords && (findings.get(MAIN)!.fault || this.beyondMain.length > 0))) {
      return;
    }
    const marked = this.beyondMain.find(
      (key) => blockOfKey(key) === formatBlockId(header.id) && !this.ledger.get(key),
    );
    const key = block.key ?? marked ?? newKey(header.id, this.nextSeq++);
    await this.describe(key, block);
    for (const flag of wouldBeDirect
      ? (['mainSaved', 'partitionsSaved'] as const)
      : (['isVirtual'] as const)) {
      this.ledger.apply({ type: 'flag', key, flag });
    }
    this.keyOfHash.set(stateHash, key);
  }

  /** Gives a record all that its block says of it. */
  private async describe(key: string, block: KnownBlock): Promise<void> {
    advance(this.tools.control, 0);
    using table = await decodeKnown(this.tools.decoder, block);
    const { header, rootHash, fileHash, stateHash, state } = table.decoded;
    if (!header) return;
    const note = {
      rootHash,
      fileHash,
      data: { kind: block.kind, bytes: block.bytes },
      prev: header.prev.map(formatFullBlockId),
      ...stateFactsOf(state, header.shardTops),
      ...(header.id.workchain === MASTERCHAIN && { refByMcSeqno: header.id.seqno }),
    };
    this.ledger.apply({ type: 'note', key, note });
    this.store(key, { stateHash, bases: this.basesOf(block) ?? [], minRefMcSeqno: state.minRefMcSeqno });
  }

  /** The next block names an imported state in full, and has the true file hash of a block that was serialised again. */
  private nameParents(block: KnownBlock): void {
    for (const [nth, key] of (this.basesOf(block) ?? []).entries()) {
      const { rootHash, fileHash } = block.header!.prev[nth];
      if ((this.ledger.get(key)!.rootHash ?? rootHash) === rootHash) {
        this.ledger.apply({ type: 'note', key, note: { rootHash, fileHash } });
      }
    }
  }

  private async nameZerostates({ states }: Given): Promise<void> {
    for (const { key, rootHash, state } of this.ledger.stored()) {
      if (rootHash) continue;
      for (const file of states.filter(({ id }) => id.seqno === 0 && formatBlockId(id) === blockOfKey(key))) {
        const { stateHash, fileHash } = await file.hashes();
        if (stateHash !== state.stateHash || !fileHash) continue;
        this.ledger.apply({ type: 'note', key, note: { rootHash: stateHash, fileHash } });
      }
    }
  }

  private basesOf(block: KnownBlock): string[] | undefined {
    const isStoredHash = (stateHash: string): boolean => this.keyOfHash.has(stateHash);
    const parents = this.blocks.parentsOf(block, isStoredHash);
    return parents?.every(isStoredHash)
      ? parents.map((stateHash) => this.keyOfHash.get(stateHash)!)
      : undefined;
  }

  private store(key: string, state: Omit<StoredState, 'unwrittenCells'>): void {
    this.ledger.apply({ type: 'stored', key, state: { ...state, unwrittenCells: 0 } });
    this.blocks.noteState(blockOfKey(key), state.stateHash);
  }

  private remove(key: string): void {
    this.ledger.apply({ type: 'remove', keys: [key] });
  }
}

function seqnoOf({ header }: KnownBlock): number {
  return header?.id.seqno ?? 0;
}
