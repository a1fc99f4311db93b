import { execFileSync } from 'node:child_process';
import { createHash, hash } from 'node:crypto';
import { expect } from 'chai';
import { vectorKernel } from '#src/cell/sha256/kernel';
import { SLOT_BYTES } from '#src/cell/sha256/layout';
import { PROJECT_DIR } from '../support/folders';
import { straightChain } from '../support/histories';

const LONGEST_PREIMAGE = 2 + 128 + 4 * 34;

describe('The four-way SHA-256', () => {
  it('agrees with node:crypto at every length, in every slot, beside longer and shorter messages', () => {
    const kernel = vectorKernel()!;
    const slots = Buffer.from(kernel.slots.buffer);
    for (let turn = 0; turn <= LONGEST_PREIMAGE; turn++) {
      const [a, b, c, d] = [0, 55, 120, 200].map((ahead) => (turn + ahead) % (LONGEST_PREIMAGE + 1));
      const expected = [a, b, c, d].map((length, slot) => {
        // What follows the message is not zero, as after a longer one.
        const noise = createHash('shake128', { outputLength: SLOT_BYTES }).update(`${turn}/${slot}`).digest();
        slots.set(noise, slot * SLOT_BYTES);
        return hash('sha256', noise.subarray(0, length));
      });
      kernel.hash(a, b, c, d);
      const found = expected.map((_, slot) =>
        slots.toString('hex', slot * SLOT_BYTES, slot * SLOT_BYTES + 32),
      );
      expect(found).to.deep.equal(expected);
    }
  });

  it('gives way to node:crypto where there is no WebAssembly', () => {
    const { bytes, id } = straightChain({ oddities: true })[3];
    const program = `
      const table = require('./dist/src/cell/cell-table').CellTable.parse(require('node:fs').readFileSync(0));
      console.log(typeof WebAssembly, table.hashOf(table.root));`;
    const output = execFileSync(process.execPath, ['--jitless', '-e', program], {
      cwd: PROJECT_DIR,
      input: bytes,
      encoding: 'utf8',
      stdio: 'pipe',
    });
    expect(output.trim()).to.equal(`undefined ${id.rootHash}`);
  });
});
