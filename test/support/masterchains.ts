import type { BlockId } from 'shardkeep';
import { cell } from '#src/generator/builder';
import type { Head } from '#src/generator/generator';
import { blockCell, shardHashes, stateCell } from '#src/generator/layouts';
import { makeUpdate } from '#src/generator/make-update';
import { PlainCell } from '#src/generator/plain-cell';
import { serialize } from '#src/generator/serialize';

/**
 * The next masterchain block, with a state that names its shards as a real one does. The generator's states do not.
 * Its list of earlier blocks has only the previous one, which is also its last key block.
 */
export function masterWithExtra(prev: Head, tops: BlockId[], config: PlainCell) {
  const at = { ...prev.id, seqno: prev.id.seqno + 1, minRefMcSeqno: prev.id.seqno };
  const firstNewSerial = PlainCell.nextSerial;
  const withPrev = (builder: ReturnType<typeof cell>) =>
    builder.uint(0, 64).uint(prev.id.seqno, 32).hex(prev.id.rootHash).hex(prev.id.fileHash).end();
  const key = prev.id.seqno.toString(16).padStart(8, '0');
  const earlier = withPrev(cell().label(key, 0, 32).uint(0, 66));
  const history = withPrev(cell().uint(0, 81).maybeRef(earlier).uint(0, 66).bit(1));
  const extra = cell().uint(0xcc26, 16).maybeRef(shardHashes(tops)).uint(0, 256).ref(config, history).end();
  const bare = stateCell(at, prev.accounts, []);
  const state = bare.withRefs([...bare.refs, extra]);
  const update = makeUpdate(prev.state, state, { firstNewSerial, reveals: () => false, prunesNested: false });
  const block = blockCell(at, [prev.id], update, tops);
  return { bytes: serialize(block), state };
}
