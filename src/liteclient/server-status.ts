import type { Liteserver } from './liteserver';

export interface ServerStatus {
  /** `HOST:PORT`. */
  name: string;
  state: 'connecting' | 'ready' | 'behind' | 'down' | 'dropped';
  requests: number;
  failures: number;
  /** What the server last said, which is not proved. */
  headSeqno?: number;
  /** Why it is down or dropped. */
  reason?: string;
}

const SHOWN_STATES: Record<Liteserver['state'], ServerStatus['state']> = {
  unused: 'connecting',
  connecting: 'connecting',
  ready: 'ready',
  resting: 'down',
  backingOff: 'down',
  closed: 'down',
  dropped: 'dropped',
};

/** Servers take turns in being asked for their heads, so what is known of one is always a few blocks old. */
const BEHIND_BLOCKS = 10;

export function statusOf(
  { name, state, requests, failures, claimedHead, reason }: Liteserver,
  provedSeqno: number,
): ServerStatus {
  const isBehind = state === 'ready' && claimedHead!.seqno + BEHIND_BLOCKS < provedSeqno;
  return {
    name,
    state: isBehind ? 'behind' : SHOWN_STATES[state],
    requests,
    failures,
    ...(claimedHead && { headSeqno: claimedHead.seqno }),
    ...(reason !== undefined && { reason }),
  };
}
