import type { BocIndex } from '../cell/boc-file';
import { digestOf, type LooseCell, viewOfLoose } from '../cell/loose-cell';
import { ACCOUNTS_REF, hasDictionary, PLAIN } from '../chain/cell-kinds';
import { partialState } from '../chain/content-kind';
import { cutNodes, type HeaderNode, partRoot, readHeaderNode } from '../chain/split-state';
import type { StateHeader } from '../chain/state-header';
import type { Source } from '../input/source';
import type { Subtree } from '../input/survey-split';
import { aboutFile, type Candidate, type ImportTools } from './candidates';

/** A part that a header calls for. */
export interface WantedPart {
  cut: HeaderNode;
  /** The data of its dictionary's root, in hex, which a glance at a file shows. */
  node: string;
  hash: string;
}

/** The header of a split state, checked against the state hash that it states. */
export interface SplitHeader {
  file: Candidate<'header'>;
  /** Unpacked. */
  source: Source;
  index: BocIndex;
  header: StateHeader;
  stateHash: string;
  /** The header's own root hash, which also tells two split depths apart. */
  proofHash: string;
  state: LooseCell<Subtree>;
  accounts: LooseCell;
  /** Undefined if the state has no accounts. */
  dictionary: HeaderNode | undefined;
  wanted: WantedPart[];
}

export function readSplitHeader(tools: ImportTools, file: Candidate<'header'>): Promise<SplitHeader> {
  return tools
    .retrying(() => read(tools, file))
    .catch((error: unknown) => Promise.reject(aboutFile(file, error)));
}

async function read(
  { databases: { pool }, files, control }: ImportTools,
  file: Candidate<'header'>,
): Promise<SplitHeader> {
  const { source } = await pool.call(0, 'unwrap', file.source, files.overflow(), control);
  await pool.call(0, 'checkAndFingerprint', source, control);
  const survey = await pool.call(0, 'surveyHeader', source, control);
  if (!survey) throw notAHeader();
  const { index, header, state, stateHash } = survey;

  const accounts = state.refs[ACCOUNTS_REF] as LooseCell;
  if (accounts.isExotic) throw notAHeader();
  const hasAccounts = hasDictionary(viewOfLoose(accounts));
  const dictionary = hasAccounts && !accounts.refs[0].isExotic ? readHeaderNode(accounts.refs[0]) : undefined;
  if (hasAccounts && !dictionary) throw notAHeader();

  // Hashing a Merkle proof also checks its content against the state hash that it states.
  const root = { cell: index.header.roots[0], cellKind: PLAIN, cuts: [] };
  const { hash: proofHash } = await pool.call(0, 'hashTree', { source, index, root }, control);
  const wanted = cutNodes(dictionary).map(wantedFor);
  return { file, source, index, header, stateHash, proofHash, state, accounts, dictionary, wanted };
}

function wantedFor(cut: HeaderNode): WantedPart {
  const root = partRoot(cut.cell, cut.path);
  return { cut, node: Buffer.from(root.refs[0].data).toString('hex'), hash: digestOf(root).hash };
}

function notAHeader(): Error {
  return partialState('a partial state (a Merkle proof of a state)');
}
