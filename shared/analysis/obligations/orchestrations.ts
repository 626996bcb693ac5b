// An orchestration obliges its own end, for as long as that takes.
import type { Task } from '../link/graph';
import { aboutTask, type About, type Obligation } from './obligation';

export function oweOrchestration(task: Task): Obligation | undefined {
  const { outcome, failure, more, sampled } = task.last;
  const above = task.cause?.is === 'task' && task.cause.last.kind === 'orchestration' ? task.cause.last : undefined;
  // A parent answers for its sub-orchestrations, but for one that it did not wait for.
  if (outcome === 'succeeded' || (above && (outcome === 'failed' || above.outcome === 'open'))) return undefined;
  const { kind, detail, evidence } = failure!;
  const about: About = { ...aboutTask(task), instanceId: more.instanceId, dueAt: more.dueAt, kind, detail, evidence };
  if (outcome === 'failed') return { node: task, situation: 'failed for good', about };
  return {
    node: task,
    situation: outcome === 'open' ? 'orchestrating' : 'cannot be followed',
    doubt: sampled ? 'sampled' : undefined,
    about,
  };
}
