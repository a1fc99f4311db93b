import { expect } from 'chai';
import type { CellSummary } from '#src/partition/layout/tables';
import { isSweepDue } from '#src/partition/write/sweep';
import { MIB } from '#src/support/limits';

describe('Regions that are dead enough to sweep', () => {
  it('wait for others only while they are few, and a small part of the database', () => {
    const fewestSwept = (pageBytes: number) =>
      [0, 1, 2, 3, 4, 5].find((waiting) =>
        isSweepDue({ pageBytes, toSweep: Array(waiting).fill(0) } as CellSummary),
      );
    expect([0, 20 * MIB, 40 * MIB, 10_000 * MIB].map(fewestSwept)).to.deep.equal([1, 1, 2, 4]);
  });
});
