// The newest key block that a store has proved. The next run goes on from it.

import { type BlockId, formatFullBlockId, parseBlockId } from '../chain/block-id';
import type { Engine } from '../engine/engine';
import type { NetworkConfig } from '../liteclient/network-config';

export function provedKeyBlock({ actors }: Engine, config: NetworkConfig): BlockId | undefined {
  const { network } = actors.coordinator.context;
  return network && network.hardForks >= config.hardForks.length ? parseBlockId(network.keyBlock) : undefined;
}

export function recordKeyBlock(engine: Engine, config: NetworkConfig, id: BlockId): void {
  const [zerostate, keyBlock] = [config.zerostate, id].map(formatFullBlockId);
  engine.dispatch({ type: 'network.proved', zerostate, keyBlock, hardForks: config.hardForks.length });
}
