import { expect } from 'chai';
import { fileSizeLimit, type Mishap, rehearse, signalled, type Stage, STAGES, trial } from './trials';

describe('The real command reopens, verifies and reaches the right states when run again', () => {
  let steps: Awaited<ReturnType<typeof rehearse>>;
  before(async () => (steps = await rehearse(2000)));

  /** A signal can come too late, and then the trial is repeated. */
  async function survives(stage: Stage, mishap: Mishap) {
    let wasCutShort = false;
    for (let seed = 1; seed <= 20 && !wasCutShort; seed++) {
      wasCutShort = await trial(steps, stage, mishap, seed);
    }
    expect(wasCutShort).to.equal(true);
  }

  for (const stage of STAGES) it(`after SIGKILL in ${stage}`, () => survives(stage, signalled('SIGKILL')));
  it('after Ctrl-C in apply', () => survives('apply', signalled('SIGINT')));
  for (const stage of ['import', 'apply'] as const) {
    it(`after failed writes in ${stage}, under a file-size limit`, () => survives(stage, fileSizeLimit));
  }
});
