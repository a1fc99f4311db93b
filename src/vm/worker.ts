// An emulator blocks its thread while it runs, so each has a thread of its own and takes one job at a time.

import { parentPort } from 'node:worker_threads';
import { ShardkeepError } from '../support/errors';
import { failedOutcome } from '../workers/protocol';
import { emulateFees, emulateGetMethod } from './emulate';
import { type Emulator, loadEmulator } from './emulators';
import type { EmulatorName, Job, WorkerMessage } from './jobs';

const emulators: Partial<Record<EmulatorName, Emulator>> = {};

function post(message: WorkerMessage): void {
  parentPort!.postMessage(message);
}

async function carryOut(job: Job): Promise<void> {
  try {
    let emulator = emulators[job.emulator];
    if (!emulator) {
      emulator = emulators[job.emulator] = await loadEmulator(job.emulator);
      post('loaded');
    }
    post({
      value: await (job.type === 'fees' ? emulateFees(emulator, job) : emulateGetMethod(emulator, job)),
    });
  } catch (error) {
    // Any other error may have left the emulator's memory unsound, so it ends the thread.
    if (!(error instanceof ShardkeepError)) throw error;
    post(failedOutcome(error));
  }
}

parentPort!.on('message', (job: Job) => {
  carryOut(job).catch((error: unknown) =>
    process.nextTick(() => {
      throw error;
    }),
  );
});
