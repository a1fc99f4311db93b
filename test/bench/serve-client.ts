// The clients of the `serve` rows, in a process of their own. Each has one connection, and asks as soon as it is answered.

import { connect } from 'node:net';
import { readBalances } from './serve-chain';

export interface ClientTask {
  dir: string;
  url: string;
  clients: number;
  seconds: number;
  asks: 'balance' | 'account' | 'seqno';
  /** The server's one reply is not compared with the chain. */
  isBare?: boolean;
}

const task: ClientTask = JSON.parse(process.argv[2]);
const balances = readBalances(task.dir);
const addresses = Object.keys(balances);
const tally = { replies: 0, wrong: 0, refused: 0 };
const pick = () => addresses[Math.floor(Math.random() * addresses.length)];
const balanceAt = (address: string, seqno: number) =>
  balances[address].findLast(([from]) => from <= seqno)![1];

let unasked = 0;
const ASKS = {
  balance: {
    pick,
    path: 'getAddressBalance?',
    isRight: (address, result) => result === balanceAt(address, 0),
  },
  account: {
    pick,
    path: 'getAddressInformation?',
    isRight: (address, { balance, block_id }) => balance === balanceAt(address, block_id.seqno),
  },
  // No wallet is asked twice, so the cache is no help.
  seqno: {
    pick: () => addresses[(++unasked * 7919) % addresses.length],
    path: 'runGetMethod?method=seqno&',
    isRight: (_, { exit_code }) => exit_code === 0,
  },
};

/** Node's own client is slower than its server, and would hide the difference between two servers. */
function runClient(endsAt: number) {
  const { port, hostname } = new URL(task.url);
  const { pick, path, isRight } = ASKS[task.asks];
  const socket = connect({ port: Number(port), host: hostname, noDelay: true }).setEncoding('latin1');
  let [address, held] = ['', ''];
  const ask = () =>
    socket.write(`GET /api/v2/${path}address=${(address = pick())} HTTP/1.1\r\nHost: ${hostname}\r\n\r\n`);
  socket.on('data', (chunk) => {
    const bodyAt = (held += chunk).indexOf('\r\n\r\n') + 4;
    if (bodyAt < 4 || held.length < bodyAt + Number(/content-length: (\d+)/i.exec(held)![1])) return;
    const { ok, result } = JSON.parse(held.slice(bodyAt));
    held = '';
    tally[ok ? 'replies' : 'refused']++;
    if (ok && !isRight(address, result) && !task.isBare) tally.wrong++;
    if (performance.now() < endsAt) ask();
    else socket.end();
  });
  ask();
  return new Promise((resolve, reject) => socket.on('close', resolve).on('error', reject));
}

async function main() {
  const runFor = (seconds: number) =>
    Promise.all(Array.from({ length: task.clients }, () => runClient(performance.now() + 1000 * seconds)));
  // The first second warms both sides up.
  await runFor(1);
  const [startedAt, earlier] = [performance.now(), tally.replies];
  await runFor(task.seconds);
  const perSecond = (1000 * (tally.replies - earlier)) / (performance.now() - startedAt);
  console.log(JSON.stringify({ ...tally, perSecond }));
}

void main();
