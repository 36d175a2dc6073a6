// All the work is done here, off the page's thread, so that typing never waits for a signature check.
import type { Answer, Question } from '../report.ts';
import { inspect } from './inspect.ts';

addEventListener('message', async ({ data }: MessageEvent<Question>) => {
  const send = (answer: Answer): void => postMessage(answer);
  try {
    send({ report: await inspect(data, (report) => send({ report, isLast: false })), isLast: true });
  } catch (error) {
    send({
      report: { outcome: { tone: 'open', text: 'No verdict', summary: String((error as Error).message) } },
      isLast: true,
    });
  }
});
