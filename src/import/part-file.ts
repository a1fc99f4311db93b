import type { Source } from '../input/source';
import type { PartSurvey } from '../input/survey-split';
import type { TempFiles } from '../input/temp-files';
import type { Mutex } from '../support/mutex';
import type { ImportTools } from './candidates';
import { aboutPart, type MatchedPart } from './match-parts';

export interface OpenPart extends PartSurvey {
  /** Unpacked. */
  source: Source;
  fingerprint: string;
}

/** The thread that opens a part, and the queue that lets it have one open at a time. */
export interface PartQueue {
  worker: number;
  turns: Mutex;
}

/** One part of a split state. It is unpacked and indexed only while a database is at work on it. */
export class PartFile {
  /**
   * The opening of the file that is queued or under way, and the tasks that use it. It ends when they have all
   * finished.
   */
  private sitting: { opened: Promise<OpenPart>; tasks: Promise<unknown>[] } | undefined;

  constructor(
    private readonly tools: ImportTools,
    private readonly part: MatchedPart,
    private readonly splitDepth: number,
    private readonly queue: PartQueue,
  ) {}

  use<T>(task: (part: OpenPart) => Promise<T>): Promise<T> {
    const { opened, tasks } = (this.sitting ??= this.reserveTurn());
    const result = opened.then(task).catch((error: unknown) => Promise.reject(aboutPart(this.part, error)));
    tasks.push(result);
    return result;
  }

  private reserveTurn(): NonNullable<PartFile['sitting']> {
    const tasks: Promise<unknown>[] = [];
    const opened = new Promise<OpenPart>((resolve) => {
      const turn = this.queue.turns.run(async () => {
        await using scratch = this.tools.temp.scope();
        resolve(this.open(scratch));
        while (tasks.length > 0) await Promise.allSettled(tasks.splice(0));
        this.sitting = undefined;
      });
      // A scratch file that cannot be removed now goes at the next start.
      turn.catch(() => {});
    });
    return { opened, tasks };
  }

  private async open(scratch: TempFiles): Promise<OpenPart> {
    const {
      databases: { pool },
      control,
    } = this.tools;
    const { worker } = this.queue;
    const { source } = await pool.call(worker, 'unwrap', this.part.file.source, scratch.overflow(), control);
    const fingerprint = await pool.call(worker, 'checkAndFingerprint', source, control);
    return {
      source,
      fingerprint,
      ...(await pool.call(worker, 'surveyPart', source, this.splitDepth, control)),
    };
  }
}
