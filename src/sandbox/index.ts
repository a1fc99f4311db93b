// The public surface of `shardkeep/sandbox`. Every name here is kept working in later releases.

import '../support/realm';

export { NetworkFork, type NetworkForkOptions } from './network-fork';
export { StateFork } from './state-fork';
