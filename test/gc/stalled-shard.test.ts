import { expect } from 'chai';
import { keepSpan } from '#src/gc/retention';
import { type BlockRecord, idOf } from '#src/journal/block-record';
import { Ledger } from '#src/journal/ledger';
import { parseSpan } from '#src/support/span';

function stored(key: string, genUtime: number): BlockRecord {
  const state = { stateHash: key, bases: [], minRefMcSeqno: 0, unwrittenCells: 0 };
  return { key, genUtime, state, mainSaved: true, partitionsSaved: true, isVirtual: false };
}

describe('A live shard that stopped before the kept span', () => {
  it('keeps its newest state, even if the cache of ids starts afresh meanwhile', () => {
    const ledger = new Ledger([
      stored('0:4000000000000000:9#1', 100_000),
      stored('0:c000000000000000:5#2', 1),
    ]);
    const history = ledger.history.bind(ledger);
    ledger.history = (shard) => {
      for (let nth = 0; nth < 5000; nth++) idOf(stored(`1:8000000000000000:${nth}#3`, 0));
      return history(shard);
    };
    const { floors } = keepSpan(ledger, parseSpan('1h')!);
    expect(floors.map(({ shard, seqno }) => `${shard}:${seqno}`)).to.include('c000000000000000:5');
  });
});
