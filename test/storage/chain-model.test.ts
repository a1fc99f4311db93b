// The store against a plain model of one chain, with orphans, hard forks, GC, restarts and a subscriber.

import { expect } from 'chai';
import { type CoreStorage, formatBlockId } from 'shardkeep';
import { MASTERCHAIN, parentShard, prefixOf, sameShard } from '#src/chain/shard';
import { Generator, type Head, walletsOf } from '#src/generator/generator';
import { World } from '../simulation/world';
import { expectSound } from '../support/expect';
import { balancesOf } from '../support/histories';
import { load, openSimulated } from '../support/stores';

/** A masterchain block, and then the shard blocks that it names. */
type Moment = Head[];

class Trial {
  readonly world = new World(0);
  readonly generator: Generator;
  /** The live chain, by masterchain seqno. */
  readonly moments: Moment[];
  readonly everyMoment = new Map<string, Moment>();
  readonly met = new Set<string>();
  /** The subscriber's own copy, as of its last acknowledged step. */
  mirror: Map<string, bigint>;
  storage!: CoreStorage;
  vertSeqno = 0;

  constructor(seed: number) {
    this.generator = new Generator({ seed });
    this.moments = [[this.generator.zerostate(MASTERCHAIN, 2), this.generator.zerostate(0, 12)]];
    this.mirror = balancesOf(this.moments[0]);
  }

  get shape() {
    return { touches: 2, deployShare: 0.4, deleteShare: 0.2, vertSeqno: this.vertSeqno };
  }

  async reopen() {
    await this.storage?.close();
    this.storage = await openSimulated(
      { store_shard_state_step: this.generator.random.pick([1, 3]) },
      this.world,
    );
  }

  has({ id }: Head) {
    return this.storage.blockHandleStorage.loadHandle(id)?.hasState === true;
  }

  async apply(head: Head) {
    await this.storage.applyBlock(head.bytes);
    // Until the masterchain names a shard, nothing says that the shard is not followed on its own.
    if (this.moments[1] && this.has(this.moments[1][0]) && this.generator.random.chance(0.5)) {
      await this.storage.gc({ keep: this.generator.random.pick([1, 1, 2, 4]) });
    }
  }

  /** Shard blocks with their rivals, in any order, and then the masterchain block that decides. */
  async round() {
    const { generator, shape } = this;
    const { random } = generator;
    const [master, ...tops] = this.moments.at(-1)!;
    const shards: Head[] = [];
    for (let nth = 0; nth < tops.length; nth++) {
      const [head, neighbour] = tops.slice(nth);
      const canMerge =
        neighbour &&
        prefixOf(head.id).endsWith('0') &&
        sameShard(parentShard(head.id), parentShard(neighbour.id));
      const roll = random.below(8);
      if (roll === 7) {
        shards.push(head);
        continue;
      }
      const winners =
        canMerge && roll < 3
          ? [generator.merge(head, tops[++nth], shape)]
          : roll === 3
            ? generator.split(head, shape)
            : [generator.next(head, shape)];
      const rivals = random.chance(0.4) ? [generator.next(head, { ...shape, deployShare: 1 })] : [];
      if (rivals.length > 0 && random.chance(0.5)) rivals.push(generator.next(rivals[0], shape));
      if (rivals.length > 0) this.met.add('an orphan');
      for (const block of random.chance(0.5) ? [...winners, ...rivals] : [...rivals, ...winners]) {
        await this.apply(block);
      }
      shards.push(...winners);
    }
    await this.decide(master, shards);
  }

  async decide(previous: Head, shards: Head[]) {
    const master = this.generator.next(previous, { ...this.shape, shardTops: shards.map(({ id }) => id) });
    this.moments.push([master, ...shards]);
    this.everyMoment.set(master.id.rootHash, [master, ...shards]);
    await this.apply(master);
  }

  async hardFork() {
    const seqno = this.moments.length - 2 - this.generator.random.below(2);
    if (!this.moments[seqno]?.every((head) => this.has(head))) return;
    this.met.add('a hard fork');
    this.moments.length = seqno + 1;
    this.vertSeqno++;
    const [master, ...shards] = this.moments[seqno];
    await this.decide(master, shards);
  }

  async consume(count: number) {
    const steps = this.storage.subscribe('model', { follow: false });
    for await (const step of steps) {
      const moment = this.everyMoment.get(step.block.rootHash!)!;
      expect(this.moments[step.block.seqno][0]).to.equal(moment[0]);
      const copy = new Map(this.mirror);
      for await (const { rawAddress, before, after } of step.changes()) {
        expect(before?.balance).to.equal(copy.get(rawAddress));
        if (after) copy.set(rawAddress, after.balance);
        else copy.delete(rawAddress);
      }
      expect(copy).to.deep.equal(balancesOf(moment));
      if (count-- === 0) return;
      const [last] = this.storage.subscribers()[0].blocks;
      expect(step.block.seqno).to.be.at.most((last?.seqno ?? 0) + 1);
      if (last && step.block.seqno <= last.seqno) this.met.add('a subscriber that goes back');
      await step.ack();
      this.mirror = copy;
    }
  }

  check() {
    const { storage } = this;
    const onChain = new Set(this.moments.flat().map(({ id }) => id.rootHash));
    for (const { id, offChain } of storage.states()) {
      if (id.seqno > 0 && onChain.has(id.rootHash!)) expect(offChain, formatBlockId(id)).to.equal(undefined);
      else if (id.seqno > 0) expect(offChain, formatBlockId(id)).to.equal('orphan');
    }
    for (const head of this.moments.at(-1)!) {
      expect(storage.shardStateStorage.loadStateRootHash(formatBlockId(head.id))).to.equal(
        head.state.hashHex,
      );
      for (const { id } of walletsOf(head)) {
        expect(storage.newestBlockFor(`${head.id.workchain}:${id}`)?.rootHash).to.equal(head.id.rootHash);
      }
    }
  }
}

describe('The store, against a plain model of the chain', () => {
  it('keeps to the masterchain through orphans and hard forks, and a subscriber misses nothing', async () => {
    const met = new Set<string>();
    const first = Number(process.env.SEED ?? 1);
    for (let seed = first; seed < first + Number(process.env.RUNS ?? 10); seed++) {
      const trial = new Trial(seed);
      const { random } = trial.generator;
      const hasSubscriber = seed % 2 === 0;
      await trial.reopen();
      if (hasSubscriber) await trial.consume(0);
      await load(trial.storage, trial.moments[0]);
      for (let action = 0; action < 25; action++) {
        const roll = random.below(10);
        if (roll < 5) await trial.round();
        else if (roll < 7) await trial.hardFork();
        else if (roll < 8) await trial.reopen();
        else if (hasSubscriber) await trial.consume(random.pick([0, 1, 9]));
        trial.check();
      }
      if (hasSubscriber) {
        await trial.consume(Infinity);
        expect(trial.mirror, `seed ${seed}`).to.deep.equal(balancesOf(trial.moments.at(-1)!));
      }
      await trial.storage.gc({ keep: 1 });
      expect(
        trial.storage.states().filter(({ offChain }) => offChain),
        `seed ${seed}`,
      ).to.deep.equal([]);
      await expectSound(trial.storage);
      await trial.storage.close();
      for (const one of trial.met) met.add(one);
    }
    expect([...met]).to.have.members(['an orphan', 'a hard fork', 'a subscriber that goes back']);
  });
});
