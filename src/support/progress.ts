import { CALLBACK, type Rules, SIGNAL } from './arguments';
import { type Control, progressOf, type WaitOptions } from './control';
import { realTime } from './realm';

export interface ProgressOptions extends WaitOptions {
  /**
   * Called about ten times a second with the cells done so far, and their total where it is known. An import adds
   * the size of the state's files, unpacked.
   */
  onProgress?: (cells: number, total: number | undefined, totalBytes?: number) => void;
}

export const PROGRESS_RULES: Rules<ProgressOptions> = { signal: SIGNAL, onProgress: CALLBACK };

const INTERVAL_MS = 100;

/** The callback runs from a timer, where nobody could catch its error. So that error aborts the work. */
export function abortingOnThrow({ onProgress, signal }: ProgressOptions): ProgressOptions {
  if (!onProgress) return { signal };
  const failed = new AbortController();
  return {
    signal: signal ? AbortSignal.any([signal, failed.signal]) : failed.signal,
    onProgress(...counts) {
      try {
        onProgress(...counts);
      } catch (error) {
        failed.abort(error);
      }
    },
  };
}

/** Reports until it is disposed. */
export function reportProgress(
  control: Control,
  total: number | undefined,
  { onProgress }: ProgressOptions,
): Disposable {
  const report = (): void => onProgress?.(Math.min(progressOf(control), total ?? Infinity), total);
  report();
  const timer = onProgress && realTime.setInterval(report, INTERVAL_MS);
  return { [Symbol.dispose]: () => realTime.clearInterval(timer) };
}
