import { type Builder, cell } from '#src/generator/builder';
import { type BlockShape, Generator, type Head } from '#src/generator/generator';
import { hexKey } from '#src/generator/signed/dictionaries';

const ID = 'ab'.repeat(32);
export const ACCOUNT = `0:${ID}`;

/** A head, with the one transaction of `ACCOUNT` that its block has. */
export type Traded = Head & { lt: bigint; hash: string };

const noFees = (builder: Builder) => builder.uint(0, 5);

export function firstTraded(generator = new Generator({ seed: 1 })): Traded {
  return { ...generator.zerostate(0, 20), lt: 0n, hash: '0'.repeat(64) };
}

/** The generator puts its ballast where a block has its transactions. Rival blocks get the same logical time. */
export function nextTraded(generator: Generator, prev: Traded, shape: Partial<BlockShape> = {}): Traded {
  const lt = prev.lt + 10n;
  const transaction = cell()
    .uint(7, 4)
    .hex(ID)
    .uint(lt, 64)
    .hex(prev.hash)
    .uint(prev.lt, 64)
    .bytes(generator.random.bytes(8))
    .end();
  const leaf = noFees(cell().label(ID, 0, 256))
    .uint(5, 4)
    .hex(ID);
  noFees(leaf.label(hexKey(Number(lt), 64), 0, 64)).ref(transaction, cell().end());
  const ballast = noFees(cell().maybeRef(leaf.end())).end();
  return { ...generator.next(prev, { touches: 2, ballast, ...shape }), lt, hash: transaction.hashHex };
}

/** The zerostate, and then blocks that are a second apart. */
export function tradedChain(blocks: number) {
  const generator = new Generator({ seed: 1 });
  const heads = [firstTraded(generator)];
  while (heads.length <= blocks) heads.push(nextTraded(generator, heads.at(-1)!));
  return heads;
}
