// All the work is done here, off the page's thread, so that typing never waits for a signature check.
import type { Answer, Question } from '../report.ts';
import { describeError, inspect } from './inspect.ts';

addEventListener('message', async ({ data }: MessageEvent<Question>) => {
  const send = (answer: Answer): void => postMessage(answer);
  const report = await inspect(data, (draft) => send({ report: draft, isLast: false })).catch(describeError);
  send({ report, isLast: true });
});
