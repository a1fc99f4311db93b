// What `--at WHEN` means to the commands that read.

import { formatBlockId } from '../chain/block-id';
import { isBlock, type Moment } from '../chain/moment';
import { MASTERCHAIN } from '../chain/shard';
import type { ChainState } from '../storage/chain-state';
import { cliLogger } from './store-command';

export const WHEN_HELP = 'a block, a masterchain seqno or an ISO time';

/** Such a block names one state. Any other moment names the whole chain. */
export function isShardBlock(moment: Moment | undefined): boolean {
  return moment !== undefined && isBlock(moment) && moment.workchain !== MASTERCHAIN;
}

/** For a list that has been printed, and lacks the shards that the store does not follow. */
export function warnOfMissingTops({ missingTops }: ChainState): void {
  if (missingTops.length === 0) return;
  cliLogger.warn(
    `The store does not follow, and so leaves out, ${missingTops.map(formatBlockId).join(', ')}.`,
  );
}
