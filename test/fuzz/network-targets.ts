// What a server sends, mutated. Whatever is accepted must be the truth.

import assert from 'node:assert/strict';
import { Cell } from '@ton/core';
import { checkChainProof } from '#src/chain/account-proof';
import { walletsOf } from '#src/generator/generator';
import { Responder } from '#src/generator/loopback/responder';
import type { Random } from '#src/generator/random';
import * as calls from '#src/liteclient/calls';
import { Frames } from '#src/liteclient/frames';
import { checkArchivedProof, readArchivedProof } from '#src/trust/archived-proof';
import { ProofChain } from '#src/trust/links';
import { checkConfigProof, configOfKeyBlock } from '#src/trust/master-state';
import { readValidatorSet } from '#src/trust/validators';
import { signedChain } from '../support/network';
import { archivedProof } from '../support/signed-package';
import { mutate } from './mutate';

const { chain } = signedChain(6, { accounts: 4, keyBlockEvery: 3, simplexFrom: 4, validators: 2 });
const responder = new Responder(chain, {});
const idAt = (seqno: number) => chain.masterAt(seqno)!.id;
const replies = new Map<string, Buffer>();
// With no CRC, a mutation reaches the parser.
const archived = [3, 4].map((seqno) =>
  Cell.fromBoc(archivedProof(chain, chain.masterAt(seqno)!))[0].toBoc({ crc32: false }),
);
const signers = readValidatorSet(configOfKeyBlock(readArchivedProof(archived[0]).block), false);

function mutatedReply<T>(random: Random, call: calls.Call<T>) {
  const key = call.request.toString('hex');
  if (!replies.has(key)) replies.set(key, responder.answer(call.request));
  return calls.readReply(call, mutate(random, replies.get(key)!));
}

export const NETWORK_TARGETS: Record<string, (random: Random) => unknown> = {
  'ADNL frames'(random) {
    const session = random.bytes(160);
    const [server, client] = [new Frames(session, 'server'), new Frames(session, 'client')];
    const sent = [0, 5, 300].map((length) => random.bytes(length));
    const stream = mutate(
      random,
      Buffer.concat(sent.map((payload) => server.seal(payload, random.bytes(32)))),
    );
    const cut = random.below(stream.length + 1);
    const received = [...client.open(stream.subarray(0, cut)), ...client.open(stream.subarray(cut))];
    assert.deepEqual(received, sent.slice(0, received.length));
  },

  async 'block proofs'(random) {
    const [from, to] = random.pick([
      [0, 2],
      [3, 5],
      [4, 6],
      [6, 1],
    ]);
    const proof = new ProofChain(idAt(from), from);
    for (const link of mutatedReply(random, calls.getBlockProof(idAt(from), idAt(to)))) {
      if (!(await proof.follow(link))) return;
      assert.deepEqual(proof.reached, idAt(proof.reached.seqno));
    }
  },

  async 'proofs in archives'(random) {
    const proof = readArchivedProof(mutate(random, random.pick(archived)));
    await checkArchivedProof(proof, signers);
    assert.deepEqual(proof.id, idAt(4));
  },

  'account proofs'(random) {
    const wallet = random.chance(0.7) ? random.pick(chain.shards.flatMap(walletsOf)) : undefined;
    const address = { workchain: 0, id: wallet?.id ?? 'ab'.repeat(32) };
    const bocs = mutatedReply(random, calls.getAccountState(idAt(6), address));
    assert.equal(checkChainProof(bocs, address, idAt(6)).account?.accountHash, wallet?.cell.hashHex);
  },

  'configuration proofs'(random) {
    const { table, root } = checkConfigProof(
      mutatedReply(random, calls.getConfigAll(idAt(6), 0)),
      idAt(6),
    ).config;
    assert.equal(table.hashOf(root), chain.master.state.refs[3].refs[1].hashHex);
  },
};
