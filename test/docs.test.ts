import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { drawStatechart, MACHINES } from '#src/inspector/statechart';
import { ERROR_CODES } from '#src/support/errors';
import { PROJECT_DIR } from './support/folders';

const read = (path: string) => readFileSync(join(PROJECT_DIR, path), 'utf8');

describe('The docs', () => {
  it('have the statecharts of the machines as they are now (npm run charts)', () => {
    for (const [name, machine] of Object.entries(MACHINES)) {
      expect(read(`docs/images/${name}.svg`) === drawStatechart(machine), name).to.equal(true);
    }
  });

  it('say what to do after every error code', () => {
    expect(
      Array.from(read('docs/errors.md').matchAll(/^\| `([A-Z_]+)`/gm), ([, code]) => code),
    ).to.have.members([...ERROR_CODES]);
  });

  it('link only to files that exist', () => {
    const pages = [
      'README.md',
      ...readdirSync(join(PROJECT_DIR, 'docs'))
        .filter((name) => name.endsWith('.md'))
        .map((name) => `docs/${name}`),
    ];
    const targets = pages.flatMap((page) =>
      Array.from(read(page).matchAll(/\]\((?!https?:|#)([^)#]+)/g), ([, link]) => join(dirname(page), link)),
    );
    expect(targets).to.have.length.above(10);
    expect(targets.filter((target) => !existsSync(join(PROJECT_DIR, target)))).to.deep.equal([]);
  });
});
