// Starts a PostgreSQL primary with a synchronous standby, a writer that follows a generated chain, and two readers
// that serve it: one from each server. It needs PostgreSQL's programs and the package pg. Ctrl-C removes it all.
//
//   node examples/scale-out.mjs [SECONDS]

import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const COMMAND = fileURLToPath(new URL('../dist/src/cli/main.js', import.meta.url));
const DEBIAN = '/usr/lib/postgresql';
const bin = existsSync(DEBIAN) ? join(DEBIAN, readdirSync(DEBIAN).at(-1), 'bin') : '';
// PostgreSQL does not run as root.
const asOwner = process.getuid() === 0 ? ['runuser', '-u', 'postgres', '--'] : [];

const dir = mkdtempSync(join(tmpdir(), 'shardkeep-scale-out-'));
const [servers, children] = [[], []];
/** @type {Promise<unknown>[]} */
const endings = [];
const interrupted = once(process, 'SIGINT');

function postgres(name, ...rest) {
  const [program, ...args] = [...asOwner, join(bin, name), ...rest];
  execFileSync(program, args, { cwd: dir, stdio: ['ignore', 'ignore', 'inherit'] });
}

async function startServer(name, settings) {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  const lines = [
    `port = ${port}`,
    "listen_addresses = '127.0.0.1'",
    "unix_socket_directories = ''",
    settings,
  ];
  appendFileSync(join(dir, name, 'postgresql.conf'), `${lines.join('\n')}\n`);
  postgres('pg_ctl', '-w', '-D', name, '-l', `${name}.log`, 'start');
  servers.push(name);
  return `postgres://postgres@127.0.0.1:${port}/postgres`;
}

/** Resolves with the URL that the command prints once it listens. */
async function shardkeep(...args) {
  const child = spawn(process.execPath, [COMMAND, ...args, '--port', '0', '--json'], {
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  const ended = once(child, 'close');
  children.push(child);
  endings.push(ended);
  const [output] = await Promise.race([once(child.stdout, 'data'), ended]);
  const { url, error } = JSON.parse(output);
  if (!url) throw new Error(error.message);
  return url;
}

async function newestBlock(url) {
  const response = await fetch(new URL('block/latest', url));
  return response.ok ? (await response.json()).last.seqno : 'none';
}

try {
  if (asOwner.length > 0) execFileSync('chown', ['postgres', dir]);
  postgres('initdb', '-A', 'trust', '--locale=C', '-U', 'postgres', '--no-sync', '-D', 'primary');
  const primary = await startServer('primary', "synchronous_standby_names = '*'");
  postgres('pg_basebackup', '-d', primary, '-R', '-c', 'fast', '--no-sync', '-D', 'standby');
  const standby = await startServer('standby', "synchronous_standby_names = ''\nhot_standby_feedback = on");
  console.log(`primary: ${primary}\nstandby: ${standby}`);

  console.log(`writer's inspector: ${await shardkeep('demo', '--inspect', '--db', primary)}`);
  const readers = await Promise.all(
    [primary, standby].map((url) => shardkeep('serve', '--read-only', '--db', url)),
  );
  console.log(`readers: ${readers.join(' ')}`);

  for (let left = Number(process.argv[2] ?? Infinity); left > 0; left--) {
    if (await Promise.race([interrupted, sleep(1000)])) break;
    console.log(`newest block of each reader: ${(await Promise.all(readers.map(newestBlock))).join(' ')}`);
  }
} finally {
  for (const child of children) child.kill('SIGKILL');
  await Promise.all(endings);
  for (const name of servers) postgres('pg_ctl', '-D', name, '-m', 'immediate', 'stop');
  rmSync(dir, { recursive: true });
}
