// Room for the children of each cell on the way down a recursive walk. Such walks never pause, so one thread
// needs one set. Workers get a call stack deep enough for the deepest cell.

import { MAX_REFS } from '../cell/cell-view';
import { LIMITS } from '../support/limits';

const SLOTS = MAX_REFS * (LIMITS.cellDepth + 2);

export const childStack = new Float64Array(SLOTS);
export const kindStack = new Int16Array(SLOTS);
