// Draws a machine from its definition, for the page and for docs/.

import { graphlib, layout } from '@dagrejs/dagre';
import type { AnyStateMachine, AnyStateNode, AnyTransitionDefinition } from 'xstate';
import { coordinatorMachine } from '../../machines/coordinator';
import { leaseMachine } from '../../machines/lease';
import { liteserverMachine } from '../../machines/liteserver';
import { partitionMachine } from '../../machines/partition';
import { replicaMachine } from '../../machines/replica';
import { END, saveMachine } from '../../machines/save';
import { serverMachine } from '../../machines/server';
import { syncMachine } from '../../machines/sync';

export const MACHINES: Record<string, AnyStateMachine> = {
  coordinator: coordinatorMachine,
  save: saveMachine,
  partition: partitionMachine,
  sync: syncMachine,
  liteserver: liteserverMachine,
  server: serverMachine,
  lease: leaseMachine,
  replica: replicaMachine,
};

const ANY_STATE = 'in any state';
/** Text is monospaced, so its width is known without a browser. */
const CHARACTER_WIDTH = 7.3;
const LINE_HEIGHT = 15;
const PADDING = 9;
const INK = '#334155';

const { round } = Math;

interface Box {
  x: number;
  y: number;
  width: number;
  height: number;
  lines: string[];
}

interface EdgeBox extends Box {
  points: { x: number; y: number }[];
}

/** The part of dagre's graph that is used. Its own declarations do not resolve under `nodenext`. */
interface LayoutGraph {
  setGraph(options: object): void;
  setNode(name: string, size: object): void;
  setEdge(from: string, to: string, label: object): void;
  graph(): { width: number; height: number };
  nodes(): string[];
  node(name: string): Box;
  edges(): object[];
  edge(edge: object): EdgeBox;
}

export function transitionsOf(node: AnyStateNode): AnyTransitionDefinition[] {
  return [...[...node.transitions.values()].flat(), ...(node.always ?? [])];
}

export function drawStatechart(machine: AnyStateMachine): string {
  const graph = new graphlib.Graph() as LayoutGraph;
  graph.setGraph({ rankdir: 'LR', nodesep: 20, ranksep: 26, edgesep: 12, marginx: 18, marginy: 8 });
  const { root } = machine;
  for (const node of [root, ...Object.values(root.states)]) {
    const name = node === root ? ANY_STATE : node.key;
    const byTarget = new Map<string, string[]>([[name, [name]]]);
    for (const transition of transitionsOf(node)) {
      const target = transition.target?.[0].key ?? name;
      byTarget.set(target, [...(byTarget.get(target) ?? []), ...labelOf(transition)]);
    }
    // What leaves the state as it is stands in its box.
    for (const [target, lines] of byTarget) {
      if (target === name) graph.setNode(name, sized(lines, PADDING));
      else graph.setEdge(name, target, { ...sized(lines, 2), labelpos: 'c' });
    }
  }
  layout(graph);

  const edges = graph.edges().map((edge) => graph.edge(edge));
  const [width, height] = [graph.graph().width, graph.graph().height].map(round);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" height="${height}" role="img" aria-label="The ${machine.id} machine" font-family="ui-monospace, Menlo, Consolas, monospace" font-size="12">`,
    `<defs><marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="7" markerHeight="7" orient="auto"><path class="arrow" d="M0 0L8 4L0 8z" fill="${INK}"/></marker></defs>`,
    '<rect class="paper" width="100%" height="100%" fill="#fff"/>',
    ...edges.map(
      ({ points }) =>
        `<path class="edge" d="${pathThrough(points)}" fill="none" stroke="#94a3b8" marker-end="url(#arrow)"/>`,
    ),
    ...edges.map((edge) => `<g>${rectangle(edge, 'class="paper" fill="#fff"')}${text(edge, false)}</g>`),
    ...graph.nodes().map((name) => drawState(name, graph.node(name), root)),
    '</svg>\n',
  ].join('\n');
}

function labelOf({ eventType, description }: AnyTransitionDefinition): string[] {
  // XState's own events have long names, such as "xstate.done.actor.0.sync.starting".
  const event = /^xstate\.(\w+)/.exec(eventType)?.[1] ?? eventType;
  return [event, description && `[${description}]`].filter((line): line is string => Boolean(line));
}

function drawState(name: string, box: Box, root: AnyStateNode): string {
  const border =
    name === ANY_STATE
      ? ' stroke-dasharray="4 3"'
      : root.states[name].tags.includes(END) || root.states[name].type === 'final'
        ? ' stroke-width="3"'
        : '';
  const start =
    name === root.initial.target[0].key
      ? `<circle class="arrow" cx="${round(box.x - box.width / 2 + 2)}" cy="${round(box.y - box.height / 2 + 2)}" r="5" fill="${INK}"/>`
      : '';
  return `<g class="state" data-state="${name}">${rectangle(box, `rx="7" fill="#f1f5f9" stroke="${INK}"${border}`)}${start}${text(box, true)}</g>`;
}

function sized(lines: string[], padding: number): Omit<Box, 'x' | 'y'> {
  return {
    lines,
    width: CHARACTER_WIDTH * Math.max(...lines.map(({ length }) => length)) + 2 * padding,
    height: LINE_HEIGHT * lines.length + 2 * padding,
  };
}

function rectangle({ x, y, width, height }: Box, attributes: string): string {
  return `<rect x="${round(x - width / 2)}" y="${round(y - height / 2)}" width="${round(width)}" height="${round(height)}" ${attributes}/>`;
}

function text({ x, y, lines }: Box, hasTitle: boolean): string {
  const baseline = (nth: number): number => round(y + LINE_HEIGHT * (nth - (lines.length - 1) / 2) + 4);
  return lines
    .map((line, nth) => {
      const weight = hasTitle && nth === 0 ? ' font-weight="bold"' : '';
      return `<text x="${round(x)}" y="${baseline(nth)}" text-anchor="middle" fill="${INK}"${weight}>${line.replace(/[&<]/g, (character) => `&#${character.charCodeAt(0)};`)}</text>`;
    })
    .join('');
}

/** Straight at both ends, and rounded at the bends between. */
function pathThrough(points: { x: number; y: number }[]): string {
  const at = ({ x, y }: { x: number; y: number }): string => `${round(x)} ${round(y)}`;
  const bends = points.slice(1, -1).map((point, nth) => {
    const next = points[nth + 2];
    return `Q${at(point)} ${at({ x: (point.x + next.x) / 2, y: (point.y + next.y) / 2 })}`;
  });
  return `M${at(points[0])}${bends.join('')}L${at(points[points.length - 1])}`;
}
