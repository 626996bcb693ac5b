// The viewer over rows alone, with no stack. These share a browser.
import './live.mjs';
import './read-only.mjs';
