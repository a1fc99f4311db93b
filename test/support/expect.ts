import { expect } from 'chai';
import { filter, firstValueFrom } from 'rxjs';
import {
  type CoreStorage,
  type ErrorCode,
  ShardkeepError,
  type ShardState,
  type StoreEvent,
} from 'shardkeep';
import { type Head, walletsOf } from '#src/generator/generator';

export async function failure(
  attempt: Promise<unknown> | (() => unknown),
  code: ErrorCode,
  ...mentions: (string | RegExp)[]
) {
  let thrown: unknown;
  try {
    await (typeof attempt === 'function' ? attempt() : attempt);
  } catch (error) {
    thrown = error;
  }
  expect(thrown).to.be.instanceOf(ShardkeepError);
  const error = thrown as ShardkeepError;
  expect(error.code, error.message).to.equal(code);
  for (const mention of mentions) {
    if (typeof mention === 'string') expect(error.message).to.include(mention);
    else expect(error.message).to.match(mention);
  }
  return error;
}

export async function collect<T>(items: AsyncIterable<T>) {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** The state has exactly the generator's accounts, by iteration and by look-up. */
export async function expectAccounts(state: ShardState, head: Head) {
  const expected = walletsOf(head).map(({ id, balance, cell, code, lastTransLt, lastTransHash }) => [
    `${head.id.workchain}:${id}`,
    code ? 'active' : 'uninit',
    balance,
    cell.hashHex,
    code?.hashHex,
    BigInt(lastTransLt),
    lastTransHash,
  ]);
  const fields = (account) => [
    account.rawAddress,
    account.status,
    account.balance,
    account.accountHash,
    account.codeHash,
    account.lastTransLt,
    account.lastTransHash,
  ];
  expect(state.stateHash).to.equal(head.state.hashHex);
  expect((await collect(state)).map(fields)).to.deep.equal(expected);
  expect((await state.accounts(expected.map(([address]) => address as string))).map(fields)).to.deep.equal(
    expected,
  );
}

export async function expectState(storage: CoreStorage, head: Head) {
  using state = await storage.openState(head.id);
  await expectAccounts(state, head);
}

export async function expectSound(storage: CoreStorage) {
  const report = await storage.verify();
  expect(report.faults).to.deep.equal([]);
  expect(report.leakedCells).to.equal(0);
  return report;
}

export function recordEvents(storage: CoreStorage) {
  const events: any[] = [];
  storage.events.subscribe(({ event }) => events.push(event));
  return events;
}

/** Resolves at the `count`th event of this type from now on. */
export function nextEvent(storage: CoreStorage, type: StoreEvent['type'], count = 1) {
  let seen = 0;
  return firstValueFrom(storage.events.pipe(filter(({ event }) => event.type === type && ++seen === count)));
}

export const seqnos = (storage: CoreStorage) => storage.states().map(({ id }) => id.seqno);
