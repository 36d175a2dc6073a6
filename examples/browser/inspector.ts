// The page's side of the worker.
import type { Answer, Question } from './report.ts';

/** The worker's script, which the build puts in. */
declare const WORKER: string;

export class Inspector {
  readonly #url = URL.createObjectURL(new Blob([WORKER], { type: 'text/javascript' }));
  readonly #onAnswer: (answer: Answer) => void;
  #worker: Worker | undefined;
  #isBusy = false;

  constructor(onAnswer: (answer: Answer) => void) {
    this.#onAnswer = onAnswer;
  }

  /** Drops the question under way, so that its answer can never be shown beside newer input. */
  cancel(): void {
    if (!this.#isBusy) return;
    this.#worker?.terminate();
    this.#worker = undefined;
    this.#isBusy = false;
  }

  ask(question: Question): void {
    this.cancel();
    this.#worker ??= this.#start();
    this.#isBusy = true;
    this.#worker.postMessage(question);
  }

  #start(): Worker {
    const worker = new Worker(this.#url);
    worker.addEventListener('message', ({ data }: MessageEvent<Answer>) => {
      if (worker !== this.#worker) return;
      this.#isBusy = !data.isLast;
      this.#onAnswer(data);
    });
    worker.addEventListener('error', () => {
      this.cancel();
      const outcome = {
        tone: 'open',
        text: 'No verdict',
        summary: 'The browser stopped the check.',
      } as const;
      this.#onAnswer({ report: { outcome }, isLast: true });
    });
    return worker;
  }
}
