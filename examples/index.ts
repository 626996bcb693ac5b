import './setup';

import './orders';
import './cart-session';
import './cached-prices';
import './team-policy';
import './catch-all';
import './graphql-errors';
