import type { BlockId } from '../../chain/block-id';
import { hashText, signedShard } from '../encodings';
import type { Backend } from '../reads/backend';
import type { Properties } from '../schemas';

/** One GET route of the v4 API. */
export interface Route<Params = never> {
  path: string;
  summary: string;
  params: Properties;
  /** The reply may be different later, so it must not be cached. */
  mayChange?: true;
  /** The parameters have passed the schema. */
  answer(backend: Backend, params: Params): Promise<object>;
}

export function blockRef(id: BlockId): object {
  return {
    workchain: id.workchain,
    seqno: id.seqno,
    shard: signedShard(id),
    rootHash: hashText(id.rootHash),
    fileHash: hashText(id.fileHash),
  };
}
