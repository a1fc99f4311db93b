// Generated once, and kept in .cache/bench.

import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type BlockShape, Generator, walletsOf } from '#src/generator/generator';
import { type MainnetFiles, type StateForm, writeMainnet } from '#src/generator/mainnet/write-mainnet';

export const CACHE_DIR = join(__dirname, '../../.cache/bench');

export interface Workload {
  /** Of its folder. A workload whose content changes needs a new name. */
  name: string;
  accounts: number;
  blocks: number;
  shape: BlockShape;
  /** Given for the mainnet-like shape. Without it, the state is one file of plain wallets. */
  forms?: StateForm[];
}

export const WORKLOADS = {
  full: { name: 'full', accounts: 1_000_000, blocks: 30, shape: { touches: 10_000 } },
  tenth: { name: 'tenth', accounts: 100_000, blocks: 30, shape: { touches: 10_000 } },
  small: { name: 'small', accounts: 100_000, blocks: 2000, shape: { touches: 10 } },
  steady: {
    name: 'steady-mainnet',
    accounts: 20_000,
    blocks: 2000,
    shape: { touches: 200, deployShare: 0.05, deleteShare: 0.05 },
    forms: ['whole'],
  },
} satisfies Record<string, Workload>;

export function mainnetWorkload(accounts: number, ...forms: StateForm[]): Workload {
  const name = ['mainnet', accounts, ...forms].join('-');
  return { name, accounts, blocks: 10, shape: { touches: 10_000 }, forms };
}

export const READS = 50_000;

const pathOf = ({ name }: Workload, file: string) => join(CACHE_DIR, name, file);

export const statePath = (workload: Workload) => pathOf(workload, 'state.boc');
export const blockPath = (workload: Workload, nth: number) => pathOf(workload, `${nth}.boc`);
export const readBlock = (workload: Workload, nth: number) => readFileSync(blockPath(workload, nth));
export const isGenerated = (workload: Workload) => existsSync(pathOf(workload, 'expected.json'));

/** What the generator knows of the last state, to hold the store's answers against. */
export function readExpected(workload: Workload): { stateHash: string; accounts: [string, string][] } {
  return JSON.parse(readFileSync(pathOf(workload, 'expected.json'), 'utf8'));
}

/** What else the generator says of a mainnet-like workload. It is apart from the reads, which take memory. */
export function readManifest(workload: Workload): Omit<MainnetFiles, 'accounts'> {
  return JSON.parse(readFileSync(pathOf(workload, 'manifest.json'), 'utf8'));
}

export function statePaths(workload: Workload, form: StateForm) {
  return readManifest(workload).files[form].map((file) => pathOf(workload, file));
}

export async function generate(workload: Workload) {
  const dir = join(CACHE_DIR, `${workload.name}.partial`);
  rmSync(dir, { recursive: true, force: true });
  mkdirSync(dir, { recursive: true });
  const expected = workload.forms ? await generateMainnet(dir, workload) : generateWallets(dir, workload);
  writeFileSync(join(dir, 'expected.json'), JSON.stringify(expected));
  renameSync(dir, join(CACHE_DIR, workload.name));
  return {};
}

function generateWallets(dir: string, { accounts, blocks, shape }: Workload) {
  const generator = new Generator({ seed: 1 });
  let head = generator.zerostate(0, accounts);
  writeFileSync(join(dir, 'state.boc'), head.bytes);
  for (let seqno = 1; seqno <= blocks; seqno++) {
    head = generator.next(head, shape);
    writeFileSync(join(dir, `${seqno}.boc`), head.bytes);
  }
  const wallets = walletsOf(head);
  const picked = Array.from({ length: READS }, () => generator.random.pick(wallets));
  return {
    stateHash: head.state.hashHex,
    accounts: picked.map(({ id, balance }) => [`0:${id}`, String(balance)]),
  };
}

async function generateMainnet(dir: string, workload: Workload) {
  const { accounts, ...manifest } = await writeMainnet(dir, {
    seed: 1,
    accounts: workload.accounts,
    blocks: workload.blocks,
    forms: workload.forms!,
    reads: READS,
    ...workload.shape,
  });
  writeFileSync(join(dir, 'manifest.json'), JSON.stringify(manifest));
  return { stateHash: manifest.stateHashes.at(-1), accounts };
}
