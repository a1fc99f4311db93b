// Pieces of WebAssembly text, from which the build puts its modules together.

export type Code = string;
/** A 32-bit integer: a constant, or the code that computes one. */
type Value = Code | number;

export const range = (length: number): number[] => Array.from({ length }, (_, nth) => nth);
export const repeat = (length: number, code: (nth: number) => Code): Code =>
  range(length).map(code).join('\n');

export const int = (value: Value): Code => (typeof value === 'number' ? `(i32.const ${value})` : value);
export const get = (name: string): Code => `(local.get $${name})`;
export const set = (name: string, value: Value): Code => `(local.set $${name} ${int(value)})`;
export const getGlobal = (name: string): Code => `(global.get $${name})`;
export const setGlobal = (name: string, value: Value): Code => `(global.set $${name} ${int(value)})`;

const operator =
  (name: string) =>
  (...terms: Value[]): Code =>
    terms.map(int).reduce((left, right) => `(i32.${name} ${left} ${right})`);
export const plus = operator('add');
export const minus = operator('sub');
export const times = operator('mul');
export const and = operator('and');
export const or = operator('or');
export const shiftLeft = operator('shl');
export const shiftRight = operator('shr_u');
export const rotateRight = operator('rotr');
export const equal = operator('eq');
export const differ = operator('ne');
export const below = operator('lt_u');
export const above = operator('gt_u');

export const select = (test: Code, ifSo: Value, ifNot: Value): Code =>
  `(select ${int(ifSo)} ${int(ifNot)} ${test})`;
export const larger = (a: Value, b: Value): Code => select(above(a, b), a, b);

export const byteAt = (at: Code, offset = 0): Code => `(i32.load8_u offset=${offset} ${at})`;
export const pairAt = (at: Code, offset = 0): Code => `(i32.load16_u offset=${offset} ${at})`;
export const wordAt = (at: Code, offset = 0): Code => `(i32.load offset=${offset} ${at})`;
export const putByte = (at: Code, offset: number, value: Value): Code =>
  `(i32.store8 offset=${offset} ${at} ${int(value)})`;
export const putPair = (at: Code, offset: number, value: Value): Code =>
  `(i32.store16 offset=${offset} ${at} ${int(value)})`;
export const putWord = (at: Code, offset: number, value: Value): Code =>
  `(i32.store offset=${offset} ${at} ${int(value)})`;

export const call = (name: string, ...args: Value[]): Code => `(call $${name} ${args.map(int).join(' ')})`;
export const when = (test: Code, ...body: Code[]): Code => `(if ${test} (then ${body.join('\n')}))`;
export const leave = (): Code => '(return)';
export const whileSo = (test: Code, ...body: Code[]): Code =>
  `(loop $again ${when(test, ...body, '(br $again)')})`;
/** Counts a local up from 0, for as long as it is below `end`. */
export const count = (name: string, end: Value, step: number, ...body: Code[]): Code =>
  set(name, 0) + whileSo(below(get(name), end), ...body, set(name, plus(get(name), step)));

/** A function of integers with no result. Each local that the body sets is declared, and starts as 0. */
export function routine(name: string, params: string[], ...body: Code[]): Code {
  const code = body.join('\n');
  const locals = new Set([...code.matchAll(/local\.set \$(\w+)/g)].map(([, local]) => local));
  for (const param of params) locals.delete(param);
  return `(func $${name} ${params.map((param) => `(param $${param} i32)`).join(' ')}
    ${[...locals].map((local) => `(local $${local} i32)`).join(' ')}
    ${code})`;
}
