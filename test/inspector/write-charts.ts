// npm run charts

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { drawStatechart, MACHINES } from '#src/inspector/statechart';

for (const [name, machine] of Object.entries(MACHINES)) {
  writeFileSync(join(__dirname, `../../docs/images/${name}.svg`), drawStatechart(machine));
}
