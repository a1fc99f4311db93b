import { formatBlockId } from '../../chain/block-id';
import type { Asker } from '../../owner/query';
import type { ChainState } from '../chain-state';

/** For a list that has been given, and lacks the shards that the store does not follow. */
export function warnOfMissingTops({ missingTops }: ChainState, { warn }: Asker): void {
  if (missingTops.length === 0) return;
  warn(`The store does not follow, and so leaves out, ${missingTops.map(formatBlockId).join(', ')}.`);
}
