import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { replayLog } from 'shardkeep';
import { Fold } from '#src/journal/fold';
import { parseLog } from '#src/journal/log-lines';

const linesOf = (name: string) =>
  readFileSync(join(__dirname, 'logs', `${name}.jsonl`), 'utf8')
    .trim()
    .split('\n');
const kinds = ({ blocks }) => blocks.map(({ block, kind }) => `${block.split(':')[2]} ${kind}`);
const upToLast = (lines: string[], text: string) =>
  lines.slice(0, lines.findLastIndex((line) => line.includes(text)) + 1);

describe('A recorded log, replayed against the machines alone', () => {
  it('of retries leaves the flag unset until the failing partition has saved', async () => {
    const lines = linesOf('retries');
    const during = await replayLog(upToLast(lines, 'part.failed'));
    expect(during.blocks[2]).to.deep.include({
      stored: false,
      mainSaved: true,
      partitionsSaved: false,
      waitsFor: ['a000000000000000'],
    });
    expect(during.partitions[3]).to.include({ name: 'a000000000000000', state: 'failed' });
    expect(kinds(await replayLog(lines))).to.deep.equal(['0 direct', '1 virtual', '2 direct', '3 virtual']);
  });

  it('of a crash finishes the block that was being written, and undoes the one that waited and the import', async () => {
    const lines = linesOf('crash');
    const atCrash = await replayLog(upToLast(lines, 'store.opened').slice(0, -1));
    expect(atCrash.blocks.map(({ saveState }) => saveState)).to.deep.equal([
      undefined,
      undefined,
      'committing',
      'waiting',
      'committing',
    ]);
    expect(kinds(await replayLog(lines))).to.deep.equal(['0 direct', '1 virtual', '2 direct']);
  });

  it('of a failed delete removes the states at once, and has the next step clean up', async () => {
    const { start, entries } = await parseLog(linesOf('failed-delete'));
    const fold = new Fold(start);
    const leftoversAfterSteps = entries.flatMap((entry) =>
      fold.step(entry).some(({ type }) => type === 'collected')
        ? [
            fold.actors.state.partitions
              .filter(({ context }) => context.hasLeftovers)
              .map(({ context }) => context.part),
          ]
        : [],
    );
    expect(leftoversAfterSteps).to.deep.equal([['e000000000000000'], []]);
    expect(kinds(await replayLog(linesOf('failed-delete')))).to.deep.equal(['4 direct']);
  });

  it('goes on the same from a snapshot taken after any event', async () => {
    for (const name of ['retries', 'crash', 'failed-delete']) {
      const { start, entries } = await parseLog(linesOf(name));
      const fold = new Fold(start);
      for (const entry of entries) {
        const restored = new Fold(JSON.parse(JSON.stringify(fold.checkpoint())));
        expect(restored.step(entry)).to.deep.equal(fold.step(entry));
        expect(restored.checkpoint()).to.deep.equal(fold.checkpoint());
      }
    }
  });
});
