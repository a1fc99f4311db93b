import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { checkChainProof, provenShardTop } from '#src/chain/account-proof';
import { toAccountAddress } from '#src/chain/address';
import { parseBlockId } from '#src/chain/block-id';
import { getMasterchainInfo, readReply } from '#src/liteclient/calls';
import { Frames } from '#src/liteclient/frames';
import { readHandshake } from '#src/liteclient/handshake';
import { TlReader } from '#src/liteclient/tl';
import { checkArchivedProof, readArchivedProof } from '#src/trust/archived-proof';
import { isSignedBy, keyIdOf } from '#src/trust/ed25519';
import { type ForwardLink, ProofChain } from '#src/trust/links';
import { configOfKeyBlock, configOfState } from '#src/trust/master-state';
import { openProof } from '#src/trust/proof-cells';
import { signedBytes } from '#src/trust/signatures';
import { readValidatorSet } from '#src/trust/validators';
import { failure } from '../support/expect';
import { describeWithSamples, samplePath } from '../support/folders';

const bytesOf = (name: string) => readFileSync(samplePath(`network/${name}`));
const jsonOf = (name: string) => JSON.parse(bytesOf(name).toString());
const factsOf = (name: string) => jsonOf('manifest.json')[name].right;
const hex = (digits: string) => Buffer.from(digits, 'hex');
const idOf = ({ workchain, shard, seqno, rootHash, fileHash }) =>
  parseBlockId([workchain, shard, seqno, rootHash, fileHash].join(':'));
const voteOf = ({ sessionId, slot, candidate }) => ({
  sessionId: hex(sessionId),
  slot,
  candidate: hex(candidate),
});

describeWithSamples('Vectors from the public networks', () => {
  it('have a simplex link of testnet that holds, and fails once it is changed', async () => {
    const {
      from,
      to,
      toKeyBlock,
      destProof,
      configProof,
      signatures: set,
    } = jsonOf('ton-testnet-simplex-forward-link-88333049.json');
    const signatures = set.signatures.map(({ nodeIdShort, signature }) => ({
      signer: nodeIdShort,
      signature: hex(signature),
    }));
    const follow = (changes: Partial<ForwardLink['signed']>) =>
      new ProofChain(idOf(from), from.seqno).follow({
        from: idOf(from),
        to: idOf(to),
        toKeyBlock,
        destProof: hex(destProof),
        configProof: hex(configProof),
        signed: {
          validatorSetHash: set.validatorSetHash,
          catchainSeqno: set.ccSeqno,
          signatures,
          simplex: voteOf(set),
          ...changes,
        },
      });
    expect(await follow({})).to.equal(true);
    await failure(follow({ simplex: voteOf({ ...set, slot: set.slot + 1 }) }), 'BAD_PROOF', 'is false');
    await failure(follow({ signatures: signatures.slice(1) }), 'BAD_PROOF', 'too little weight');
    await failure(follow({ signatures: [...signatures, signatures[0]] }), 'BAD_PROOF', 'repeated');
  });

  it('have a simplex signature of mainnet', async () => {
    const name = 'ton-mainnet-simplex-one-signature-96185670.json';
    const vector = jsonOf(name);
    const message = signedBytes(idOf(vector.block), voteOf(vector));
    expect(message.toString('hex')).to.equal(factsOf(name).signedBytes);
    expect(keyIdOf(hex(vector.publicKey)).toString('hex')).to.equal(vector.nodeIdShort);
    expect(await isSignedBy(vector.publicKey, message, hex(vector.signature))).to.equal(true);
  });

  it("have a proof by mainnet's hundred validators, which holds only if they are shuffled", async () => {
    const keyBlock = readArchivedProof(bytesOf('shuffle-key-proof-3236530.boc'));
    const set = readValidatorSet(configOfKeyBlock(keyBlock.block), false);
    const proof = readArchivedProof(bytesOf('shuffle-proof-3236531.boc'));
    expect(proof.id.rootHash).to.equal(factsOf('shuffle-proof-3236531.boc').rootHash);
    await checkArchivedProof(proof, set);
    await failure(checkArchivedProof(proof, { ...set, isShuffled: false }), 'BAD_PROOF', 'another set');
  });

  it("have mainnet's configuration", () => {
    const name = 'ton-mainnet-config-proof-65466080.boc';
    const { stateHash, main, shuffle } = factsOf(name);
    const set = readValidatorSet(configOfState(openProof(bytesOf(name), stateHash, 'state')), false);
    expect([set.validators.length, set.isShuffled]).to.deep.equal([main, shuffle]);
  });

  it("have the way to a mainnet account, which is never taken for the account's absence", async () => {
    const { account, id, shardblk, shardProof, proof } = jsonOf('ton-mainnet-account-state-96185670.json');
    const address = toAccountAddress(account);
    expect(provenShardTop(hex(shardProof), address, idOf(id))).to.deep.equal(idOf(shardblk));
    const bocs = { shardProof: hex(shardProof), proof: hex(proof), state: Buffer.alloc(0) };
    await failure(() => checkChainProof(bocs, address, idOf(id)), 'BAD_PROOF', 'account is pruned');
  });

  it("have another client's handshake and frames", () => {
    const name = 'adnl-tcp-handshake-vector.json';
    const vector = jsonOf(name);
    const session = readHandshake(hex(vector.handshake_packet), hex(vector.server_ed25519_seed))!;
    expect(session).to.deep.equal(hex(vector.handshake_params));
    const frames = new Frames(session, 'client');
    const sealed = frames.seal(hex(vector.client_frame_payload), hex(vector.client_frame_nonce));
    expect(sealed).to.deep.equal(hex(vector.client_frame_encrypted));
    const [, answer] = frames.open(hex(vector.server_frames_encrypted));
    const reply = new TlReader(answer.subarray(4 + 32)).bytes();
    expect(readReply(getMasterchainInfo, reply).head.seqno).to.equal(factsOf(name).masterchainSeqno);
  });
});
