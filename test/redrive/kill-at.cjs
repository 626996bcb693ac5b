// Preloaded: kills the command just before or after it notes a letter's state, as KILL_AT says: "before sent".
const fs = require('node:fs');

const [when, state] = process.env.KILL_AT.split(' ');
const { appendFileSync } = fs;
fs.appendFileSync = (path, text) => {
  const due = text.includes(`"state":"${state}"`);
  if (!due || when !== 'before') appendFileSync(path, when === 'amid' && due ? text.slice(0, 60) : text);
  if (due) process.kill(process.pid, 'SIGKILL');
};
