import { blockOfKey, type SaveRequest } from './events';

const FIRST_DELAY_MS = 50;
const MAX_DELAY_MS = 5000;

export function backoffMs(failures: number): number {
  return Math.min(MAX_DELAY_MS, FIRST_DELAY_MS * 2 ** (failures - 1));
}

/** Whether a state is written to the cell stores. If not, it is virtual. */
export function isDirect(request: SaveRequest, unwrittenCells: number): boolean {
  const [workchain, , seqno] = blockOfKey(request.key).split(':').map(Number);
  return (
    request.source !== 'block' ||
    request.isTopBlock ||
    workchain === -1 ||
    seqno % request.step === 0 ||
    unwrittenCells >= request.maxNewCells
  );
}
