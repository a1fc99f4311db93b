// Finds the true id of a masterchain block among files: by the signatures in its proof entry, or else by hash from a
// later block that is proved.

import type { Tree } from '../chain/account-proof';
import { type BlockId, formatBlockId, masterchainId } from '../chain/block-id';
import { about, hasCode, type ShardkeepError } from '../support/errors';
import { type ArchivedProof, checkArchivedProof, readArchivedProof } from '../trust/archived-proof';
import { configOfKeyBlock, configOfState } from '../trust/master-state';
import { badProof, refusal } from '../trust/proof-cells';
import { readValidatorSet, type ValidatorSet } from '../trust/validators';
import type { GivenBlocks } from './given-blocks';
import { findZerostate } from './given-zerostate';
import type { BlockFile, FoundProof } from './input-files';
import type { TrustAnchors } from './trust-anchors';

export class MasterProver {
  private readonly ids = new Map<number, BlockId | undefined>();
  /** By the seqno of the key block that names them. Undefined if they cannot be known. */
  private readonly signers = new Map<number, ValidatorSet | undefined>();
  /** The oldest key block that was needed and could not be had. */
  private missingKeySeqno = Infinity;

  constructor(
    private readonly anchors: TrustAnchors,
    private readonly given: GivenBlocks,
    /** The paths in the given folders that hold no blocks. */
    private readonly otherFiles: readonly string[],
    private readonly checkGoingOn: () => void,
  ) {}

  /** Undefined if nothing proves it. A false proof is an error. */
  async idAt(seqno: number): Promise<BlockId | undefined> {
    if (this.ids.has(seqno)) return this.ids.get(seqno);
    let later = seqno;
    let id = await this.directId(later);
    while (!id && this.given.at(masterchainId(later + 1)).length > 0) id = await this.directId(++later);

    // The walk may cross many compressed files, and only one at a time need stay unpacked.
    let open: BlockFile | undefined;
    for (; later > seqno; later--) {
      this.checkGoingOn();
      this.ids.set(later, id);
      const match = id && (await this.given.matching(id)).at(0);
      if (match?.block.file !== open) await open?.close();
      [id, open] = [match?.header.prev[0], match?.block.file];
    }
    this.ids.set(seqno, id);
    return id;
  }

  /** Why `idAt` gave nothing. */
  explain(seqno: number): string {
    const { trustedSeqno, config } = this.anchors;
    if (seqno < trustedSeqno) {
      return `It is older than the config's trusted block ${trustedSeqno}. Give all blocks up to that one, or a config whose init_block is older.`;
    }
    if (this.given.proofsOf(seqno).length === 0) {
      return 'It comes with no proof entry, and no later block that is proved leads back to it. Give the archive that holds it.';
    }
    if (config && this.missingKeySeqno === config.zerostate.seqno) {
      return "The first validators are in the masterchain's zerostate. Import that, or give a config whose init_block is newer.";
    }
    return `The validators of key block ${this.missingKeySeqno} are not known. Give the archive with that block's proof too, such as a node's key.archive package.`;
  }

  private async directId(seqno: number): Promise<BlockId | undefined> {
    this.checkGoingOn();
    return this.anchors.idAt(seqno) ?? (await this.signedId(seqno));
  }

  /** After a hard fork a node has proofs of two chains, so one that holds is enough. */
  private async signedId(seqno: number): Promise<BlockId | undefined> {
    if (seqno <= this.anchors.trustedSeqno) return undefined;
    let fault: ShardkeepError | undefined;
    for (const entry of this.given.proofsOf(seqno)) {
      try {
        const id = await this.check(entry);
        if (id) return id;
      } catch (error) {
        if (!hasCode(error, 'BAD_PROOF')) throw error;
        fault ??= error;
      }
    }
    if (fault) throw fault;
    return undefined;
  }

  private async check(entry: FoundProof): Promise<BlockId | undefined> {
    const proof = await this.read(entry);
    const { id, header } = proof;
    await blaming(entry, () => {
      if (header.prevKeySeqno >= id.seqno) throw badProof('Its key block does not come before it.');
      const newer = this.anchors.keyBlockBetween(header.prevKeySeqno, id.seqno);
      if (newer !== undefined) throw badProof(`It rests on validators whom block ${newer} has replaced.`);
    });
    const set = await this.signersOf(proof);
    if (!set) return undefined;
    await blaming(entry, () => checkArchivedProof(proof, set));
    if (header.isKeyBlock) await this.anchors.addKeyBlock(id);
    return id;
  }

  private async signersOf({ id, header }: ArchivedProof): Promise<ValidatorSet | undefined> {
    const { prevKeySeqno, isTycho } = header;
    if (!this.signers.has(prevKeySeqno)) {
      const config =
        (await this.anchors.configInState(prevKeySeqno, id.seqno)) ??
        (await this.configInKeyBlock(prevKeySeqno));
      if (!config) this.missingKeySeqno = Math.min(this.missingKeySeqno, prevKeySeqno);
      this.signers.set(prevKeySeqno, config && readValidatorSet(config, isTycho));
    }
    return this.signers.get(prevKeySeqno);
  }

  private async configInKeyBlock(seqno: number): Promise<Tree | undefined> {
    const id = await this.directId(seqno);
    if (!id) return undefined;
    const zerostate = seqno === 0 ? await findZerostate(this.otherFiles, id) : undefined;
    if (zerostate) return configOfState(zerostate);
    for (const entry of this.given.proofsOf(seqno)) {
      const proof = await this.read(entry);
      if (proof.id.rootHash === id.rootHash) return blaming(entry, () => configOfKeyBlock(proof.block));
    }
    const match = (await this.given.matching(id)).at(0);
    return match ? configOfKeyBlock(match.tree) : this.anchors.configInStoredBlock(id);
  }

  private async read(entry: FoundProof): Promise<ArchivedProof> {
    const boc = await entry.file.read(entry);
    return blaming(entry, () => {
      const proof = readArchivedProof(boc);
      if (proof.id.seqno !== entry.seqno) throw badProof(`It is of block ${formatBlockId(proof.id)}.`);
      return proof;
    });
  }
}

/** Whatever the step finds wrong is this entry's fault. */
async function blaming<T>({ file, seqno }: FoundProof, step: () => T | Promise<T>): Promise<T> {
  try {
    return await step();
  } catch (error) {
    throw about(file.name, refusal(`block ${formatBlockId(masterchainId(seqno))}`, error));
  }
}
