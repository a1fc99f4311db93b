// The proof that a node's archive keeps beside each masterchain block.
//
//   block_proof#c3 proof_for:BlockIdExt root:^MerkleProof signatures:(Maybe ^BlockSignatures)
//   ordinary#11 set_hash:32 catchain_seqno:32 count:32 weight:64 list:(HashmapE 16 (signer:256 #5 signature:512))
//   simplex#12  (the same) session_id:256 slot:32 candidate:^Bytes
//   tycho#12    set_hash:32 catchain_seqno:32 vset_switch_round:32 (more of the consensus) count:32 weight:64 list

import { CellTable } from '../cell/cell-table';
import { type BitReader, Slice } from '../cell/slice';
import { contentOf, type Tree } from '../chain/account-proof';
import { type BlockId, blockIn, withHashes } from '../chain/block-id';
import { readShardIdent } from '../chain/shard';
import { BLOCK_PROOF } from '../chain/tags';
import { checkSignedBlock } from './links';
import { badProof, readList } from './proof-cells';
import { checkSignatures, type SignatureSet } from './signatures';
import { readSignedHeader, type SignedHeader } from './signed-header';
import type { ValidatorSet } from './validators';

export interface ArchivedProof {
  id: BlockId;
  /** It has the id's root hash. Of a key block, it shows the configuration. */
  block: Tree;
  header: SignedHeader;
  /** Undefined for a hard fork. */
  signatures: Tree | undefined;
}

interface ArchivedSignatures {
  signed: SignatureSet;
  statedWeight: bigint;
  /** Only Tycho has it. */
  switchRound: number | undefined;
}

const [ORDINARY, SIMPLEX_OR_TYCHO] = [0x11, 0x12];
const ED25519_SIGNATURE = 5;
/** The count, the weight and the list's first bit. */
const TRAILING_BITS = 32 + 64 + 1;
const MAX_SIGNATURES = 65_535;
const MAX_CANDIDATE_CELLS = 16;
/** Tycho shuffles its validators by the catchain's seqno only where a block has this capability. */
const CATCHAIN_SEQNO_CAPABILITY = 2n;

/** Nothing that it gives is proved yet. */
export function readArchivedProof(boc: Uint8Array): ArchivedProof {
  const table = CellTable.parse(boc);
  const proof = new Slice(table, table.root, 'block proof');
  if (proof.uint(8) !== BLOCK_PROOF) throw proof.malformed('has an unknown tag');
  const id = withHashes(blockIn(readShardIdent(proof), proof.uint(32)), proof.hash(), proof.hash());
  const block = contentOf(table, proof.ref(0), id.rootHash!, 'block');
  const signatures = proof.bit() === 1 ? { table, root: proof.ref(1) } : undefined;
  return { id, block, header: readSignedHeader(block, id), signatures };
}

/** `set` must be that of the key block before it. */
export async function checkArchivedProof(
  { id, header, signatures }: ArchivedProof,
  set: ValidatorSet,
): Promise<void> {
  if (!signatures) throw badProof('It has no signatures. Only a global config can vouch for a hard fork.');
  const { signed, statedWeight, switchRound } = readSignatures(signatures, header.isTycho);
  const isByRound = switchRound !== undefined && (header.capabilities & CATCHAIN_SEQNO_CAPABILITY) === 0n;
  const weight = await (isByRound
    ? checkSignatures(id, signed, set, switchRound)
    : checkSignedBlock(id, header, signed, set));
  if (weight !== statedWeight) {
    throw badProof(`It states the weight ${statedWeight}, and its signers have ${weight}.`);
  }
}

function readSignatures({ table, root }: Tree, isTycho: boolean): ArchivedSignatures {
  const cell = new Slice(table, root, 'set of signatures');
  const tag = cell.uint(8);
  if (tag !== ORDINARY && tag !== SIMPLEX_OR_TYCHO) throw cell.malformed('has an unknown tag');
  const session = { validatorSetHash: cell.uint(32), catchainSeqno: cell.uint(32) };
  const switchRound = isTycho && tag === SIMPLEX_OR_TYCHO ? cell.uint(32) : undefined;
  // The rest of Tycho's consensus info has had more than one length.
  if (switchRound !== undefined) cell.skip(Math.max(0, cell.remaining - TRAILING_BITS));
  const [count, statedWeight] = [cell.uint(32), cell.big(64)];
  if (count > MAX_SIGNATURES) throw cell.malformed('is too long');
  const listRefs = cell.bit();
  const entries = listRefs === 1 ? readList(table, cell.ref(0), count, 'list of signatures') : [];
  const signed: SignatureSet = { ...session, signatures: entries.map(readSignature) };
  if (tag === SIMPLEX_OR_TYCHO && !isTycho) {
    signed.simplex = {
      sessionId: bytesOf(cell, 32),
      slot: cell.uint(32),
      candidate: readCandidate(cell.child(listRefs, 'candidate')),
    };
  }
  return { signed, statedWeight, switchRound };
}

function readSignature(entry: BitReader): SignatureSet['signatures'][number] {
  const signer = entry.hash();
  if (entry.uint(4) !== ED25519_SIGNATURE) throw entry.malformed('has an entry of an unknown kind');
  return { signer, signature: bytesOf(entry, 64) };
}

/** Its bytes go on through each cell's first reference. */
function readCandidate(first: Slice): Buffer {
  const parts: Buffer[] = [];
  for (let cell = first; parts.length < MAX_CANDIDATE_CELLS; cell = cell.child(0, 'candidate')) {
    parts.push(bytesOf(cell, cell.remaining >> 3));
    if (cell.refs.length === 0) return Buffer.concat(parts);
  }
  throw first.malformed('is too long');
}

function bytesOf(reader: BitReader, length: number): Buffer {
  return Buffer.from(Array.from({ length }, () => reader.uint(8)));
}
