import { checkAndFingerprint } from '../../cell/boc-file';
import type { BlockId } from '../../chain/block-id';
import { type Glance, glance } from '../../input/glance';
import { type BlockList, listBlocks } from '../../input/list-blocks';
import { openSource, type Overflow, type Source } from '../../input/source';
import { type HeaderSurvey, type PartSurvey, surveyHeader, surveyPart } from '../../input/survey-split';
import { type StateSurvey, surveyShardTops, surveyState } from '../../input/survey-state';
import { unwrap, type Unwrapped } from '../../input/unwrap';
import { unwrapBlocks, type UnwrappedBlocks } from '../../input/unwrap-blocks';
import type { Control } from '../../support/control';
import type { WorkerState } from './worker-state';

/** Unpacking input files and finding out what they hold. No database is involved. */
export class FileCalls {
  constructor(private readonly worker: WorkerState) {}

  unwrap(source: Source, overflow: Overflow, control: Control): Promise<Unwrapped> {
    return unwrap(source, overflow, this.worker.pause(control));
  }

  unwrapBlocks(source: Source, overflow: Overflow, control: Control): Promise<UnwrappedBlocks> {
    return unwrapBlocks(source, overflow, this.worker.pause(control));
  }

  listBlocks(input: Unwrapped, control: Control): Promise<BlockList> {
    return listBlocks(input, this.worker.pause(control));
  }

  async checkAndFingerprint(source: Source, control: Control): Promise<string> {
    using file = openSource(source);
    return await checkAndFingerprint(file, this.worker.pause(control));
  }

  glance(source: Source, overflow: Overflow, control: Control): Promise<Glance | undefined> {
    return glance(source, overflow, this.worker.pause(control));
  }

  surveyHeader(source: Source, control: Control): Promise<HeaderSurvey | undefined> {
    return surveyHeader(source, this.worker.pause(control));
  }

  surveyPart(source: Source, splitDepth: number, control: Control): Promise<PartSurvey> {
    return surveyPart(source, splitDepth, this.worker.pause(control));
  }

  surveyShardTops(source: Source, control: Control): Promise<BlockId[]> {
    return surveyShardTops(source, this.worker.pause(control));
  }

  surveyState(source: Source, splitDepth: number, control: Control): Promise<StateSurvey> {
    return surveyState(source, splitDepth, this.worker.pause(control));
  }
}
