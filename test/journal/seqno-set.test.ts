import { expect } from 'chai';
import fc from 'fast-check';
import { SeqnoSet } from '#src/journal/seqno-set';

describe('A set of seqnos', () => {
  it('answers as a sorted list would', () => {
    fc.assert(
      fc.property(fc.array(fc.tuple(fc.nat(30), fc.boolean()), { maxLength: 80, size: 'max' }), (changes) => {
        const set = new SeqnoSet();
        for (const [seqno, isMember] of changes) set.set(seqno, isMember);
        const list = [...new Map(changes)]
          .flatMap(([seqno, isMember]) => (isMember ? seqno : []))
          .sort((a, b) => a - b);
        for (const at of [-1, Infinity, ...Array(32).keys()]) {
          const above = list.find((seqno) => seqno >= at);
          expect([
            set.has(at),
            set.atOrAbove(at),
            set.search((seqno) => seqno >= at),
            set.atOrBelow(at),
          ]).to.deep.equal([list.includes(at), above, above, list.findLast((seqno) => seqno <= at)]);
          if (at > 0) expect(set.nthGreatest(at)).to.equal(list.slice(-at)[0]);
        }
      }),
      { seed: 1 },
    );
  });
});
