// What only a masterchain state has: the configuration, and the list of earlier blocks.

import type { BlockId } from '../../chain/block-id';
import type { Validator } from '../../trust/validators';
import { type Builder, cell } from '../builder';
import { logicalTime, shardHashes } from '../layouts';
import type { PlainCell } from '../plain-cell';
import { dictionary, type Entry, hexKey } from './dictionaries';

type FullId = Required<BlockId>;

const GLOBAL_VERSION = 9;

/** The parameters 8 (version), 12 (workchains), 28 (sessions, which shuffle) and 34 (validators). */
export function configCell(validators: readonly Validator[], baseZerostate: FullId): PlainCell {
  const basechain: Entry = [
    hexKey(0, 32),
    (leaf) =>
      leaf
        .uint(0xa6, 8)
        .uint(0, 32)
        // The actual, least and greatest split, then the flags basic, active and accept_msgs.
        .hex('000004e000')
        .hex(baseZerostate.rootHash)
        .hex(baseZerostate.fileHash)
        .uint(0, 32)
        .uint(1, 4)
        .uint(0, 96),
  ];
  const list = validators.map(({ key, weight }, nth): Entry => [
    hexKey(nth, 16),
    (leaf) => leaf.hex('538e81278a').hex(key).uint(weight, 64),
  ]);
  const params: [number, Builder][] = [
    [8, cell().uint(0xc4, 8).uint(GLOBAL_VERSION, 32).uint(0, 64)],
    [12, cell().maybeRef(dictionary([basechain]))],
    [28, cell().uint(0xc2, 8).uint(1, 8).uint(250, 32).uint(250, 32).uint(1000, 32).uint(list.length, 32)],
    [
      34,
      cell()
        .uint(0x12, 8)
        .uint(0, 32)
        .uint(2 ** 32 - 1, 32)
        .uint(list.length, 16)
        .uint(list.length, 16)
        .uint(
          validators.reduce((sum, { weight }) => sum + weight, 0n),
          64,
        )
        .maybeRef(dictionary(list)),
    ],
  ];
  return dictionary(params.map(([number, value]) => [hexKey(number, 32), (leaf) => leaf.ref(value.end())]));
}

/** The masterchain blocks from seqno 0 on, as the dictionary that each later state has. */
export class History {
  private readonly blocks: { id: FullId; isKey: boolean }[] = [];
  /** A subtree that is full never changes, so one more block costs one path. */
  private readonly full = new Map<string, PlainCell>();
  private lastKeyBlock: FullId | undefined;

  add(id: FullId, isKey: boolean): void {
    this.blocks.push({ id, isKey });
    if (isKey) this.lastKeyBlock = id;
  }

  /** The extra of the state that follows the blocks so far. */
  stateExtra(tops: readonly BlockId[], config: PlainCell, isKeyBlock: boolean): PlainCell {
    const { length } = this.blocks;
    const history = cell()
      .uint(0, 16 + 65)
      .maybeRef(length > 0 ? this.node(0, 0, length) : undefined)
      .bit(length > 0)
      .uint(logicalTime(Math.max(0, length - 1)), 64)
      .bit(isKeyBlock)
      .bit(this.lastKeyBlock);
    if (this.lastKeyBlock) storeBlockRef(history, this.lastKeyBlock);
    return cell()
      .uint(0xcc26, 16)
      .maybeRef(shardHashes(tops))
      .uint(0, 256)
      .ref(config, history.end())
      .uint(0, 5)
      .end();
  }

  /** The node for `count` seqnos from `first` on, whose label starts at the key bit `from`. */
  private node(from: number, first: number, count: number): PlainCell {
    const name = `${from}/${first}/${count}`;
    const known = this.full.get(name);
    if (known) return known;
    const height = 32 - Math.clz32(count - 1);
    const node = cell().label(hexKey(first, 32), from, 32 - height);
    const half = 2 ** (height - 1);
    const children =
      count === 1
        ? []
        : [this.node(33 - height, first, half), this.node(33 - height, first + half, count - half)];
    const { id, isKey } = this.blocks[first + count - 1];
    // The first bit of a node's extra says whether a key block lies below it.
    node
      .ref(...children)
      .bit(count === 1 ? isKey : this.blocks.slice(first, first + count).some((one) => one.isKey));
    node.uint(logicalTime(id.seqno), 64);
    const made = (count === 1 ? storeBlockRef(node.bit(isKey), id) : node).end();
    if (count === 2 ** height) this.full.set(name, made);
    return made;
  }
}

function storeBlockRef(builder: Builder, { seqno, rootHash, fileHash }: FullId): Builder {
  return builder.uint(logicalTime(seqno), 64).uint(seqno, 32).hex(rootHash).hex(fileHash);
}
