import { beginCell, type TupleItem } from '@ton/core';
import { expect } from 'chai';
import type { ChainState, CoreStorage } from 'shardkeep';
import { VM_LIMITS } from '#src/vm/limits';
import { methodIdOf } from '#src/vm/method-id';
import { VmPool } from '#src/vm/pool';
import { run, runJson } from '../support/command';
import { CONTRACT_BALANCE, CONTRACT_TIME, CONTRACTS, contractState, MALFORMED } from '../support/contracts';
import { failure } from '../support/expect';
import { describeWithSamples, sampleIndex, samplePath, tempDir } from '../support/folders';
import { openInline, openStore } from '../support/stores';

const int = (value: bigint | number): TupleItem => ({ type: 'int', value: BigInt(value) });

describe('Get-methods', () => {
  const root_dir = tempDir();
  let storage: CoreStorage;
  let chain: ChainState;
  before(async () => {
    await (storage = await openStore({ root_dir })).importState(contractState());
    chain = await storage.openChain();
  });
  after(() => storage.close());

  it("take arguments, and see the state's time and the account's balance", async () => {
    const given = [
      int(-(2n ** 256n) + 1n),
      int(-(2n ** 63n)),
      { type: 'tuple', items: [int(1), { type: 'null' }, int(3)] },
    ] as TupleItem[];
    expect((await chain.runGetMethod(CONTRACTS.echo, 'any', given)).stack).to.deep.equal(given);
    const [now, balance] = (await chain.runGetMethod(CONTRACTS.context, 7)).stack as any[];
    expect([now, balance.items[0]]).to.deep.equal([int(CONTRACT_TIME), int(CONTRACT_BALANCE)]);
  });

  it('give an exit code for a contract that fails, runs out of gas or does not exist', async () => {
    expect(await chain.runGetMethod(CONTRACTS.failing, 'any')).to.include({ exitCode: 42 });
    expect(await chain.runGetMethod(CONTRACTS.endless, 'any', [], { gasLimit: 1000 })).to.include({
      exitCode: -14,
    });
    expect(await chain.runGetMethod(`-1:${'0'.repeat(64)}`, 'any')).to.deep.equal({
      exitCode: -13,
      gasUsed: 0,
      stack: [],
    });
  });

  it('refuse wrong arguments, and an address that the store cannot know', async () => {
    await failure(chain.runGetMethod(CONTRACTS.echo, ''), 'BAD_ARGUMENT');
    await failure(chain.runGetMethod(CONTRACTS.echo, '2147483648'), 'BAD_ARGUMENT', '32 bits');
    await failure(chain.runGetMethod(MALFORMED, 'any'), 'BAD_LAYOUT');
    await failure(chain.runGetMethod(CONTRACTS.echo, 'any', [5 as any]), 'BAD_ARGUMENT');
    await failure(chain.runGetMethod(CONTRACTS.echo, 'any', Array(256).fill(int(1))), 'LIMIT_EXCEEDED');
    await failure(chain.runGetMethod(`0:${'0'.repeat(64)}`, 'any'), 'STATE_NOT_FOUND');
  });

  it('are named, or given by any id of 32 bits', () => {
    expect(['seqno', '85143', '2147483647', '-2147483648'].map(methodIdOf)).to.deep.equal([
      85143,
      85143,
      2 ** 31 - 1,
      -(2 ** 31),
    ]);
  });

  it('end a worker at its deadline, and refuse calls past the bound of the queue', async () => {
    const pool = new VmPool(1, 1);
    const job: any = {
      type: 'getMethod',
      emulator: 'ton',
      libraries: [],
      rawAddress: CONTRACTS.endless.toRawString(),
      time: 1,
      code: beginCell().storeUint(0x3090ea, 24).endCell().toBoc(),
      balance: 1n,
      currencies: [],
      methodId: 1,
      stack: [],
      gasLimit: 2 ** 31 - 1,
    };
    const [first, ...queued] = Array.from({ length: 1 + VM_LIMITS.queuedCalls }, () => pool.run(job));
    const ends = Promise.all(queued.map((call) => failure(call, 'CLOSED')));
    await failure(pool.run(job), 'BUSY');
    await failure(first, 'VM_TIMEOUT');
    await pool.close();
    await ends;
  });

  it('are a command too, which asks the process that has the store open', async () => {
    const start = ['get-method', '--db', root_dir, CONTRACTS.echo.toRawString(), 'any'];
    const slice = beginCell().storeAddress(CONTRACTS.echo).endCell().toBoc().toString('base64');
    expect((await runJson([...start, '-5', 'null', CONTRACTS.echo.toRawString()])).stack).to.deep.equal([
      { type: 'int', value: '-5' },
      { type: 'null' },
      { type: 'slice', boc: slice },
    ]);
    await storage.close();
    const failed = await run(['get-method', '--db', root_dir, CONTRACTS.failing.toString(), 'any']);
    expect([failed.status, failed.stdout.split(',')[0]]).to.deep.equal([1, 'Exit code 42']);
  });
});

describeWithSamples("Get-methods on Tycho's emulator", () => {
  it("read the config contract's seqno", async () => {
    await using storage = await openInline();
    const chains = sampleIndex.chains.filter(({ name }) => name.startsWith('tycho-head'));
    for (const { start } of chains) await storage.importState(samplePath(start));
    using chain = await storage.openChain();
    const { exitCode, stack } = await chain.runGetMethod(`-1:${'5'.repeat(64)}`, 'seqno');
    expect([exitCode, stack]).to.deep.equal([0, [int(0)]]);
  });
});
