// Gives each header its parts, by content, and names the prefix of any part that is missing, repeated or foreign.

import { basename } from 'node:path';
import { formatBlockId } from '../chain/block-id';
import { PLAIN } from '../chain/cell-kinds';
import { prefixOf } from '../chain/shard';
import { describePrefix, type HeaderNode } from '../chain/split-state';
import { parseStateFileName } from '../chain/state-file-names';
import { about, ShardkeepError } from '../support/errors';
import { aboutFile, type Candidate, type ImportTools } from './candidates';
import type { SplitHeader, WantedPart } from './split-header';

type Part = Candidate<'part'>;

export interface MatchedPart extends WantedPart {
  file: Part;
  /** Its prefix, for errors. */
  description: string;
}

export interface SplitFiles {
  header: SplitHeader;
  parts: MatchedPart[];
}

const MAINNET_SPLIT_DEPTH = 4;

/** With `allowsSpare`, parts that no header wants are left alone. */
export async function matchParts(
  tools: ImportTools,
  headers: readonly SplitHeader[],
  parts: readonly Part[],
  allowsSpare = false,
): Promise<SplitFiles[]> {
  const allWanted = headers.flatMap(({ wanted }) => wanted);
  const found = new Map<WantedPart, Part>();
  const hashes = new Map<Part, string>();
  for (const header of headers) {
    for (const wanted of header.wanted) {
      const fitting = parts.filter(({ node }) => node === wanted.node);
      if (!allowsSpare && fitting.length > allWanted.filter(({ node }) => node === wanted.node).length) {
        throw repeated(header, describeCut(header, wanted.cut, parts), fitting);
      }
      // Two states can have the same totals under one prefix. Only hashing tells such parts apart.
      for (const part of fitting.length > 1 ? fitting : []) {
        if (!hashes.has(part)) hashes.set(part, await hashOfPart(tools, part));
      }
      const part =
        fitting.length > 1 ? fitting.find((one) => hashes.get(one) === wanted.hash) : fitting.at(0);
      if (part) found.set(wanted, part);
    }
  }

  const isUsed = (part: Part): boolean =>
    [...found].some(([{ hash }, used]) => used === part || hashes.get(part) === hash);
  const [spare] = allowsSpare ? [] : parts.filter((part) => !isUsed(part));
  if (spare) throw unwanted(spare, headers, parts);
  return headers.map((header) => {
    const lacking = header.wanted.filter((wanted) => !found.has(wanted));
    if (lacking.length > 0) throw missing(header, lacking, parts);
    return {
      header,
      parts: header.wanted.map((wanted) => ({
        ...wanted,
        file: found.get(wanted)!,
        description: describeCut(header, wanted.cut, parts),
      })),
    };
  });
}

export function aboutPart(
  { file, description }: Pick<MatchedPart, 'file' | 'description'>,
  error: unknown,
): ShardkeepError {
  return aboutFile(file, about(`The part for ${description}`, error));
}

export function foreignPart({ header }: SplitHeader): ShardkeepError {
  return new ShardkeepError(
    'WRONG_STATE',
    `It does not belong to the state of block ${formatBlockId(header.id)}. Give the part that was written with that header.`,
  );
}

async function hashOfPart({ databases, temp, control, retrying }: ImportTools, part: Part): Promise<string> {
  await using scratch = temp.scope();
  return await retrying(async () => {
    const { source } = await databases.pool.call(0, 'unwrap', part.source, scratch.overflow(), control);
    const { index } = await databases.pool.call(0, 'surveyPart', source, 0, control);
    const root = { cell: index.header.roots[0], cellKind: PLAIN, cuts: [] };
    return (await databases.pool.call(0, 'hashTree', { source, index, root }, control)).hash;
  }).catch((error: unknown) => Promise.reject(aboutFile(part, error)));
}

function repeated({ header }: SplitHeader, description: string, parts: readonly Part[]): ShardkeepError {
  return new ShardkeepError(
    'BAD_ARGUMENT',
    `The part for ${description} of block ${formatBlockId(header.id)} is repeated: ${parts.map(({ name }) => name).join(' and ')}. Give it once.`,
  );
}

function missing(
  header: SplitHeader,
  lacking: readonly WantedPart[],
  parts: readonly Part[],
): ShardkeepError {
  const prefixes = lacking.map(({ cut }) => describeCut(header, cut, parts)).join(', ');
  const what = `This is the header of the split state of block ${formatBlockId(header.header.id)}`;
  const fault =
    lacking.length === header.wanted.length
      ? `without its parts. Give it together with the stateaccount files for ${prefixes}`
      : `and ${lacking.length} of its ${header.wanted.length} parts ${lacking.length === 1 ? 'is' : 'are'} missing: ${prefixes}. Give all its stateaccount files`;
  return aboutFile(header.file, new ShardkeepError('PARTIAL_STATE', `${what}, ${fault}.`));
}

function unwanted(part: Part, headers: readonly SplitHeader[], parts: readonly Part[]): ShardkeepError {
  const header = headers.find((one) => part.prefix.startsWith(prefixOf(one.header.id))) ?? headers.at(0);
  const description = describePrefix(part.prefix.slice(0, likelyDepth(header, [part, ...parts])));
  if (header) return aboutPart({ file: part, description }, foreignPart(header));
  return aboutFile(
    part,
    new ShardkeepError(
      'PARTIAL_STATE',
      `This is one part of a split state: the accounts with ${description}. Give it together with its header, a statesplit file, and the other parts.`,
    ),
  );
}

function describeCut(header: SplitHeader, { prefix }: HeaderNode, parts: readonly Part[]): string {
  return describePrefix(prefix.slice(0, likelyDepth(header, parts)));
}

/** No file states the split depth. It lies below the header's forks, and not below any cut node. */
function likelyDepth(header: SplitHeader | undefined, parts: readonly Part[]): number {
  const named = parts.flatMap(({ name }) => parseStateFileName(basename(name ?? ''))?.prefix?.length ?? []);
  const cuts = header?.wanted.map(({ cut }) => cut) ?? [];
  const least = Math.max(...cuts.map(({ path }) => path.length));
  const most = Math.min(...cuts.map(({ prefix }) => prefix.length));
  return Math.min(most, Math.max(least, named.at(0) ?? MAINNET_SPLIT_DEPTH));
}
