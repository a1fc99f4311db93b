import { parentPort, workerData } from 'node:worker_threads';
import { JOBS } from './jobs';

const { name, argument } = workerData as { name: keyof typeof JOBS; argument: never };
parentPort!.postMessage(JOBS[name](argument));
