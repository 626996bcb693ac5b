// Frameworks, clients and loggers in the same app. The cases share this process, which loads the local stack once.
import './databases.mjs';
import './hono.mjs';
import './loggers.mjs';
import './other-versions.mjs';
