import { type Figure, rounded } from './figures';

const WIDTH = 820;
const BAR_LEFT = 350;
const BAR_ROOM = 380;
const ROW = 26;

const text = (x: number, y: number, content: string, attributes = '') =>
  `<text x="${Math.round(x)}" y="${Math.round(y)}" ${attributes}>${content}</text>`;

/** The times beside T, and under them disk and memory over the steady run. */
export function drawChart(figures: Figure[], steady: Record<string, number>) {
  const timed = figures.filter(
    ({ name, form }) => name.startsWith('T:') || form === 'T / #' || form === '# T',
  );
  const longest = Math.max(...timed.map(({ value }) => value));
  const bars = timed.flatMap(({ name, value }, nth) => {
    const [y, width] = [44 + nth * ROW, Math.max(2, Math.round((BAR_ROOM * value) / longest))];
    return [
      text(BAR_LEFT - 8, y + 13, name.replaceAll('`', ''), 'text-anchor="end"'),
      `<rect x="${BAR_LEFT}" y="${y}" width="${width}" height="18" fill="${nth < 2 ? '#94a3b8' : '#2563eb'}"/>`,
      text(BAR_LEFT + width + 6, y + 13, `${rounded(value / 1000)} s`),
    ];
  });
  const top = 84 + timed.length * ROW;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${top + 190}" font-family="system-ui, sans-serif" font-size="12" fill="#1e293b">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    text(16, 26, '1,000,000 accounts, blocks of 10,000', 'font-size="14" font-weight="bold"'),
    ...bars,
    text(16, top - 8, '2,000 blocks, 4 states kept', 'font-size="14" font-weight="bold"'),
    ...drawSeries(steady, 'diskMb', 'Disk', 70, top + 30),
    ...drawSeries(steady, 'memoryMb', 'Anonymous memory', 480, top + 30),
    '</svg>\n',
  ].join('\n');
}

function drawSeries(
  steady: Record<string, number>,
  series: string,
  title: string,
  left: number,
  top: number,
) {
  const [width, height] = [310, 120];
  const samples = Object.entries(steady)
    .filter(([key]) => key.startsWith(series))
    .map(([key, value]) => [Number(key.slice(series.length)), value]);
  const [lastBlock, highest] = [0, 1].map((field) => Math.max(...samples.map((sample) => sample[field])));
  const points = samples.map(
    ([block, value]) =>
      `${Math.round(left + (width * block) / lastBlock)},${Math.round(top + height * (1 - value / highest))}`,
  );
  return [
    text(left, top - 12, title),
    `<path d="M${left} ${top}v${height}h${width}" fill="none" stroke="#94a3b8"/>`,
    `<polyline points="${points.join(' ')}" fill="none" stroke="#2563eb" stroke-width="2"/>`,
    text(left - 6, top + 4, `${rounded(highest)} MB`, 'text-anchor="end"'),
    text(left - 6, top + height + 4, '0', 'text-anchor="end"'),
    text(left + width, top + height + 18, `block ${rounded(lastBlock)}`, 'text-anchor="end"'),
  ];
}
