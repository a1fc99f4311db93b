// From the numbers of some runs to a table.

import { median } from './meters';
import type { Workload } from './workloads';

export interface Measure<Run> {
  name: string;
  unit: string;
  value: (run: Run) => number;
  /** Taken within each run, so that both sides of it saw the same machine. */
  ratio?: (run: Run) => number;
  /** How to write the ratio. `#` is the number. */
  form?: string;
  /** On the ratio, or on the value if there is none. */
  atMost?: number;
  atLeast?: number;
}

export type Figure = Omit<Measure<unknown>, 'value' | 'ratio'> & { value: number; ratio?: number };

/** Rows that are measured together. */
export interface Suite {
  workloads: Workload[];
  measure(runs: number): Measured | Promise<Measured>;
}

interface Measured {
  figures: Figure[];
  note?: string;
}

export function figuresOf<Run>(measures: Measure<Run>[], runs: Run[]): Figure[] {
  return measures.map((measure) => ({
    ...measure,
    value: median(runs.map(measure.value)),
    ratio: measure.ratio && median(runs.map(measure.ratio)),
  }));
}

export const rounded = (value: number) => value.toLocaleString('en-US', { maximumSignificantDigits: 3 });

export function formatTable(figures: Figure[]) {
  const rows = figures.map(
    ({ name, unit, value, ratio, form = `# ${unit}`, atMost = Infinity, atLeast = -Infinity }) => {
      const bound = [atMost, atLeast].find(Number.isFinite);
      const holds = (ratio ?? value) <= atMost && (ratio ?? value) >= atLeast;
      const target =
        bound === undefined ? '' : `${form.replace('#', rounded(bound))}: ${holds ? 'met' : '**missed**'}`;
      return [
        name,
        `${rounded(value)} ${unit}`,
        ratio === undefined ? '' : form.replace('#', rounded(ratio)),
        target,
      ];
    },
  );
  return [['measure', 'figure', 'ratio', 'target'], Array(4).fill('---'), ...rows]
    .map((row) => `| ${row.join(' | ')} |`)
    .join('\n');
}
