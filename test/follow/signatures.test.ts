import { readdirSync, realpathSync } from 'node:fs';
import { expect } from 'chai';
import type { CoreStorage } from 'shardkeep';
import type { Head } from '#src/generator/generator';
import { globalConfigOf } from '#src/generator/loopback/global-config';
import type { SignatureSet } from '#src/trust/signatures';
import { tonPackage } from '../support/archives';
import { run, runJson } from '../support/command';
import { expectState, failure, recordEvents } from '../support/expect';
import { tempFile } from '../support/folders';
import { signedChain } from '../support/network';
import { archivedProof, signedPackage } from '../support/signed-package';
import { load, openInline, openSimulated, storeWith } from '../support/stores';

const SHAPE = { accounts: 6, touches: 1, keyBlockEvery: 3, simplexFrom: 5 };

describe('Applying files with their proofs checked', () => {
  const { chain, heads } = signedChain(7, SHAPE);
  const network = globalConfigOf(chain, []);
  const masterAt = (seqno: number) => chain.masterAt(seqno)!;
  const rounds = (first: number, last: number) =>
    heads.slice(heads.indexOf(masterAt(first - 1)) + 1, heads.indexOf(masterAt(last)) + 1);
  const packageOf = (first: number, last: number) => signedPackage(chain, rounds(first, last));
  const newStore = async (zerostates: Head[] = chain.zerostates) => load(await openSimulated(), zerostates);
  const newestMaster = (storage: CoreStorage) =>
    storage.states().findLast(({ id }) => id.workchain === -1)!.id.seqno;
  /** It has the same zerostates and validators, and other blocks. */
  const rival = signedChain(2, { ...SHAPE, touches: 2 });

  it('follows key blocks, splits and both kinds of signature, and goes on after GC', async () => {
    await using storage = await newStore();
    const events = recordEvents(storage);
    await storage.applyFiles(packageOf(1, 4), { network, keep: 1 });
    const report = await storage.applyFiles(packageOf(5, 7), { network, keep: 1 });
    expect(report).to.deep.include({ applied: rounds(5, 7).length, skipped: 0 });
    for (const head of [chain.master, ...chain.shards]) await expectState(storage, head);
    expect(
      events.filter(({ type }) => type === 'network.proved').map(({ keyBlock }) => keyBlock.split(':')[2]),
    ).to.deep.equal(['3', '6']);
  });

  it('does not keep the packages open that have only proofs', async () => {
    await using storage = await load(await openInline(), chain.zerostates);
    const proofFiles = [1, 2, 3, 4].map((seqno) => {
      const whole = signedPackage(chain, [masterAt(seqno)]);
      const proofEntry = whole.subarray(whole.lastIndexOf('proof_') - 8);
      return realpathSync(tempFile(Buffer.concat([whole.subarray(0, 4), proofEntry])));
    });
    const held = new Set<string>();
    const onProgress = () => {
      for (const descriptor of readdirSync('/proc/self/fd')) {
        try {
          held.add(realpathSync(`/proc/self/fd/${descriptor}`));
        } catch {
          // It is no file, or has been closed since.
        }
      }
    };
    const blocks = signedPackage(chain, rounds(1, 4), () => undefined);
    await storage.applyFiles([blocks, ...proofFiles], { network, onProgress });
    expect(newestMaster(storage)).to.equal(4);
    expect(proofFiles.filter((path) => held.has(path))).to.deep.equal([]);
  });

  const LIES: Record<string, (set: SignatureSet) => SignatureSet> = {
    'too little weight': (set) => ({ ...set, signatures: set.signatures.slice(0, 3) }),
    'is repeated': (set) => ({ ...set, signatures: [...set.signatures, set.signatures[0]] }),
    'is false': () => chain.signaturesOf(masterAt(2).id, { signed: masterAt(1).id }),
    'candidate of another block': () =>
      chain.signaturesOf(masterAt(2).id, { signed: masterAt(1).id, isSimplex: true }),
    'states the weight': (set) => ({ ...set, signatures: set.signatures.slice(1) }),
  };
  for (const [reason, falsify] of Object.entries(LIES)) {
    it(`stores nothing of a round whose proof is refused with "${reason}"`, async () => {
      await using storage = await newStore();
      const file = signedPackage(chain, rounds(1, 3), (head) =>
        archivedProof(chain, head, head.id.seqno === 2 ? falsify(chain.signaturesOf(head.id)) : undefined),
      );
      await failure(
        storage.applyFiles(file, { network }),
        'BAD_PROOF',
        'Input 1',
        '-1:8000000000000000:2',
        reason,
      );
      expect(storage.states()).to.have.length(2 + rounds(1, 1).length);
    });
  }

  it('proves a block with no proof entry by hash from a later one, or else refuses it', async () => {
    await using storage = await newStore();
    const file = signedPackage(chain, rounds(1, 3), (head) =>
      head.id.seqno === 2 ? archivedProof(chain, head) : undefined,
    );
    await failure(storage.applyFiles(file, { network }), 'BAD_PROOF', ':3 is not proved', 'no proof entry');
    expect(newestMaster(storage)).to.equal(2);
  });

  it('leaves out rivals, and shard blocks that no masterchain block names yet', async () => {
    await using storage = await newStore();
    const early = rounds(2, 2).slice(0, -1);
    const report = await storage.applyFiles(
      [tonPackage(rival.heads.slice(0, 3)), packageOf(1, 1), tonPackage(early)],
      { network },
    );
    expect([report.applied, report.skippedBecause.unproved]).to.deep.equal([3, 3 + early.length]);
    const trueHashes = [...chain.zerostates, ...rounds(1, 1)].map(({ state }) => state.hashHex);
    expect(storage.states().map(({ stateHash }) => stateHash)).to.have.members(trueHashes);
  });

  it('refuses other bytes under the name of a proved block', async () => {
    for (const nth of [0, 2]) {
      await using storage = await newStore();
      const file = signedPackage(
        chain,
        rounds(1, 1).with(nth, { ...heads[nth], bytes: rival.heads[nth].bytes }),
      );
      await failure(storage.applyFiles(file, { network }), 'WRONG_BLOCK_ID');
      expect(storage.states()).to.have.length(2);
    }
  });

  it('waits for the rest of an archive that ends before a proof', async () => {
    await using storage = await newStore();
    const report = await storage.applyFiles(packageOf(1, 2).subarray(0, -10), { network });
    expect([report.applied, report.skippedBecause.unproved]).to.deep.equal([3, 3]);
  });

  it('takes shard blocks in a later run than their masterchain blocks', async () => {
    await using storage = await newStore();
    await storage.applyFiles(signedPackage(chain, [masterAt(1), masterAt(2)]), { network });
    const shardBlocks = rounds(1, 2).filter(({ id }) => id.workchain === 0);
    expect((await storage.applyFiles(tonPackage(shardBlocks), { network })).applied).to.equal(4);
  });

  it('does not believe what was stored unchecked, unless there is no config', async () => {
    await using storage = await load(await newStore(), rounds(1, 4));
    await failure(storage.applyFiles(packageOf(5, 5), { network }), 'BAD_PROOF', 'key block 3 are not known');
    await storage.applyFiles(packageOf(5, 5), { checkSignatures: true });
    await failure(storage.applyFiles(tonPackage(rounds(6, 6)), { checkSignatures: true }), 'BAD_PROOF');
    await storage.applyFiles([packageOf(6, 6), signedPackage(chain, [masterAt(3)])], { network });
    expect(newestMaster(storage)).to.equal(6);
  });

  it('proves blocks before the trusted one only by hash', async () => {
    await using storage = await newStore();
    const later = globalConfigOf(chain, [], masterAt(3).id);
    await failure(storage.applyFiles(packageOf(1, 2), { network: later }), 'BAD_PROOF', 'older than');
    await storage.applyFiles(packageOf(1, 4), { network: later });
    expect(newestMaster(storage)).to.equal(4);
  });

  it('takes a hard fork from the config, and then no block of the chain that it abandons', async () => {
    const forked = signedChain(6, { ...SHAPE, hardForkAt: 4 });
    const file = signedPackage(forked.chain, forked.heads);
    await using storage = await newStore();
    await storage.applyFiles(packageOf(1, 3), { network });
    await failure(storage.applyFiles(file, { network }), 'BAD_PROOF', 'no signatures');
    await storage.applyFiles(packageOf(4, 5), { network });
    const knowing = globalConfigOf(forked.chain, []);
    await failure(
      storage.applyFiles(packageOf(6, 6), { network: knowing }),
      'BAD_PROOF',
      'block 4 has replaced',
    );
    await storage.applyFiles(file, { network: knowing });
    await expectState(storage, forked.chain.master);
  });

  it('refuses the config of another network, by a state or by the journal', async () => {
    const other = globalConfigOf(signedChain(0, { seed: 2 }).chain, []);
    await using storage = await newStore();
    const refused = () =>
      failure(
        storage.applyFiles(packageOf(1, 1), { network: other }),
        'WRONG_NETWORK',
        masterAt(0).id.rootHash,
      );
    await refused();
    await storage.applyFiles(packageOf(1, 3), { network, keep: 1 });
    await refused();
    await storage.gc({ keep: 0 });
    await refused();
  });

  it('is done by the command, which remembers what it has proved', async () => {
    const apply = [
      'apply',
      '--db',
      await storeWith(chain.zerostates),
      '--keep',
      '1',
      '--network',
      tempFile(JSON.stringify(network)),
    ];
    expect(await runJson([...apply, tempFile(packageOf(1, 4))])).to.include({ applied: rounds(1, 4).length });
    const { stdout, stderr } = await run([
      ...apply,
      tempFile(signedPackage(chain, rounds(5, 6).slice(0, -1))),
    ]);
    expect(stdout)
      .to.include(`Applied ${rounds(5, 5).length} blocks`)
      .and.include('6 not proved');
    expect(stderr).to.include('warning: No proved masterchain block');
  });
});
