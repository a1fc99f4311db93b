import { MASTERCHAIN, parentShard, prefixOf, sameShard } from '#src/chain/shard';
import { cell } from '#src/generator/builder';
import { Generator, type GeneratorOptions, type Head, walletsOf } from '#src/generator/generator';
import { Random } from '#src/generator/random';
import { serialize } from '#src/generator/serialize';

/** Enough to make a block a file and not a row of the journal. */
export const BALLAST = (() => {
  const random = new Random(0);
  let chain = cell().end();
  for (let nth = 0; nth < 280; nth++) {
    const leaves = [0, 1, 2].map(() => cell().bytes(random.bytes(127)).end());
    chain = cell()
      .bytes(random.bytes(127))
      .ref(chain, ...leaves)
      .end();
  }
  return chain;
})();

const stateBocs = new WeakMap<Head, Buffer>();

export function stateBoc(head: Head) {
  if (!stateBocs.has(head)) stateBocs.set(head, serialize(head.state));
  return stateBocs.get(head)!;
}

/** By raw address. */
export function balancesOf(heads: Head[]) {
  return new Map(
    heads.flatMap((head) =>
      walletsOf(head).map(({ id, balance }) => [`${head.id.workchain}:${id}`, balance] as const),
    ),
  );
}

/** A zerostate and the blocks after it, in one shard. */
export function straightChain({
  seed = 1,
  accounts = 60,
  blocks = 6,
  touches = 8,
  workchain = 0,
  ballast = false,
  ...options
}: Partial<GeneratorOptions> & Record<string, any> = {}) {
  const generator = new Generator({ seed, ...options });
  const heads = [generator.zerostate(workchain, accounts)];
  for (let nth = 0; nth < blocks; nth++) {
    heads.push(
      generator.next(heads[nth], {
        touches,
        deployShare: 0.2,
        deleteShare: 0.1,
        ballast: ballast ? BALLAST : undefined,
      }),
    );
  }
  return heads;
}

/** Two zerostates, then blocks with orphans, hard forks, splits and merges. Each comes after its parents. */
export function randomHistory(seed: number, length: number) {
  const generator = new Generator({ seed, oddities: true, prunesNested: true });
  const { random } = generator;
  let master = generator.zerostate(MASTERCHAIN, 2);
  let shards = [generator.zerostate(0, random.pick([0, 1, 2, 5, 12, 30]))];
  const heads = [master, ...shards];
  let vertSeqno = 0;
  /** The chain at its last masterchain block but one, where a hard fork starts again. */
  let [earlier, latest] = [0, 1].map(() => ({ master, shards: [...shards] }));
  const deleteShare = random.pick([0.05, 0.3, 0.5]);

  while (heads.length < length) {
    const shape = {
      touches: random.below(7),
      deployShare: 0.35,
      deleteShare,
      vertSeqno,
      ballast: random.chance(0.05) ? BALLAST : undefined,
    };
    const nth = random.below(shards.length);
    const [head, neighbour] = shards.slice(nth);
    const canMerge =
      neighbour &&
      prefixOf(head.id).endsWith('0') &&
      sameShard(parentShard(head.id), parentShard(neighbour.id));
    const roll = random.below(20);
    if (roll < 2) {
      if (random.chance(0.3)) {
        [master, shards, latest, shape.vertSeqno] = [
          earlier.master,
          [...earlier.shards],
          earlier,
          ++vertSeqno,
        ];
      }
      heads.push((master = generator.next(master, { ...shape, shardTops: shards.map(({ id }) => id) })));
      [earlier, latest] = [latest, { master, shards: [...shards] }];
    } else if (roll < 4) {
      heads.push(generator.next(head, { ...shape, touches: 1, deployShare: 1 }));
    } else {
      const isMerge = roll < 12 && canMerge;
      const next = isMerge
        ? [generator.merge(head, neighbour, shape)]
        : roll < 8
          ? generator.split(head, shape)
          : [generator.next(head, shape)];
      shards.splice(nth, isMerge ? 2 : 1, ...next);
      heads.push(...next);
    }
  }
  return heads;
}
