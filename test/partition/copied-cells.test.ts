import { expect } from 'chai';
import { CopiedCells } from '#src/partition/copied-cells';
import { MIB } from '#src/support/limits';

describe('The copied cells that a thread keeps', () => {
  const copiedCells = new CopiedCells();
  const receive = (names: string, bytes: number) =>
    copiedCells.receive(new Map(names.split('').map((name) => [name, new Uint8Array(bytes)])));
  const kept = () =>
    'abcdef'
      .split('')
      .filter((name) => copiedCells.get(name))
      .join('');

  it('are the latest that fit, and all that one apply needs', () => {
    for (const name of 'abcdbe') receive(name, MIB);
    expect(kept()).to.equal('bcde');
    receive('acf', 3 * MIB);
    expect(kept()).to.equal('acf');
    receive('', 0);
    expect(kept()).to.equal('f');
  });
});
