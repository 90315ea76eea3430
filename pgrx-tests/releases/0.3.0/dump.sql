--
-- PostgreSQL database dump
--


-- Dumped from database version 15.20 (Debian 15.20-0+deb12u1)
-- Dumped by pg_dump version 15.20 (Debian 15.20-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- Name: atomic_permissions; Type: EXTENSION; Schema: -; Owner: -
--

CREATE EXTENSION IF NOT EXISTS atomic_permissions WITH SCHEMA public;


--
-- Name: EXTENSION atomic_permissions; Type: COMMENT; Schema: -; Owner: 
--

COMMENT ON EXTENSION atomic_permissions IS 'members, groups, roles and secure folders, enforced by row-level security';


SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: drafts; Type: TABLE; Schema: public; Owner: postgres
--

CREATE TABLE public.drafts (
    environment_id bigint,
    published boolean
);

ALTER TABLE ONLY public.drafts FORCE ROW LEVEL SECURITY;


ALTER TABLE public.drafts OWNER TO postgres;

--
-- Name: events; Type: TABLE; Schema: public; Owner: postgres
--

CREATE TABLE public.events (
    id integer NOT NULL,
    environment_id integer,
    folder_id bigint,
    kind text
)
WITH (parallel_workers='2');

ALTER TABLE ONLY public.events FORCE ROW LEVEL SECURITY;


ALTER TABLE public.events OWNER TO postgres;

--
-- Name: notes; Type: TABLE; Schema: public; Owner: postgres
--

CREATE TABLE public.notes (
    environment_id bigint,
    flow_id bigint,
    body text
)
PARTITION BY LIST (environment_id);

ALTER TABLE ONLY public.notes FORCE ROW LEVEL SECURITY;


ALTER TABLE public.notes OWNER TO postgres;

--
-- Name: production_notes; Type: TABLE; Schema: public; Owner: postgres
--

CREATE TABLE public.production_notes (
    environment_id bigint,
    flow_id bigint,
    body text
);

ALTER TABLE ONLY public.production_notes FORCE ROW LEVEL SECURITY;


ALTER TABLE public.production_notes OWNER TO postgres;

--
-- Name: remarks; Type: TABLE; Schema: public; Owner: postgres
--

CREATE TABLE public.remarks (
    event_id integer,
    body text
);

ALTER TABLE ONLY public.remarks FORCE ROW LEVEL SECURITY;


ALTER TABLE public.remarks OWNER TO postgres;

--
-- Name: production_notes; Type: TABLE ATTACH; Schema: public; Owner: postgres
--

ALTER TABLE ONLY public.notes ATTACH PARTITION public.production_notes FOR VALUES IN ('1');


--
-- Data for Name: organizations; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.organizations (id, name, preferences, prevent_escalation, external_id) FROM stdin;
1	acme	{}	f	tenant-1
\.


--
-- Data for Name: environments; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.environments (id, organization_id, name, active, secure_folders, custom_fields, external_id) FROM stdin;
2	1	test	t	f	{}	\N
1	1	production	t	t	{}	\N
\.


--
-- Data for Name: folders; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.folders (id, environment_id, parent_id, name, organization_id, external_id) FROM stdin;
2	1	\N	Fraud	1	\N
3	1	1	Home	1	\N
1	1	\N	LOANS	1	\N
\.


--
-- Data for Name: action_flows; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.action_flows (id, environment_id, folder_id, name, definition, created_at, updated_at, organization_id) FROM stdin;
1	1	1	loan	{}	2026-12-24 20:53:31.474363+00	2026-12-24 20:53:31.474363+00	1
2	1	2	fraud	{}	2026-12-24 20:53:31.474363+00	2026-12-24 20:53:31.474363+00	1
3	1	\N	stray	{}	2026-12-24 20:53:31.474363+00	2026-12-24 20:53:31.474363+00	1
\.


--
-- Data for Name: members; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.members (id, organization_id, email, external_id, first_name, last_name, status) FROM stdin;
1	1	olivia@example.com	\N	\N	\N	active
2	1	ana@example.com	user-ana	\N	\N	active
3	1	femi@example.com	\N	\N	\N	active
4	1	new@example.com	\N	Zoë	\N	invited
\.


--
-- Data for Name: applied_tokens; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.applied_tokens (member_id, issued_at, organization_id) FROM stdin;
2	1700000000	1
\.


--
-- Data for Name: audit_log; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.audit_log (id, organization_id, at, member_id, db_role, action, details, environment_id, folder_ids) FROM stdin;
1	\N	2026-12-24 20:53:31.367144+00	\N	postgres	access.update	{"after": "application", "before": null, "db_role": "app"}	\N	\N
2	1	2026-12-24 20:53:31.441903+00	\N	postgres	organization.create	{"after": {"id": 1, "name": "acme", "external_id": null, "preferences": {}, "prevent_escalation": false}, "before": null}	\N	\N
3	1	2026-12-24 20:53:31.441903+00	\N	postgres	member.create	{"after": {"id": 1, "email": "olivia@example.com", "status": "active", "last_name": null, "first_name": null, "external_id": null, "organization_id": 1}, "before": null}	\N	\N
4	1	2026-12-24 20:53:31.441903+00	\N	postgres	environment.create	{"after": {"id": 1, "name": "production", "active": true, "external_id": null, "custom_fields": {}, "secure_folders": false, "organization_id": 1}, "before": null}	\N	\N
5	1	2026-12-24 20:53:31.441903+00	\N	postgres	environment.create	{"after": {"id": 2, "name": "test", "active": true, "external_id": null, "custom_fields": {}, "secure_folders": false, "organization_id": 1}, "before": null}	\N	\N
6	1	2026-12-24 20:53:31.441903+00	\N	postgres	role.create	{"after": {"id": 1, "name": "Owner", "description": null, "organization_id": 1}, "before": null}	\N	\N
7	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "action_flow", "organization_id": 1}, "before": null}	\N	\N
8	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "view", "role_id": 1, "resource": "analytics_exporter", "organization_id": 1}, "before": null}	\N	\N
9	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "api_authentication_controls", "organization_id": 1}, "before": null}	\N	\N
10	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "admin", "role_id": 1, "resource": "audit_log", "organization_id": 1}, "before": null}	\N	\N
11	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "card_instance", "organization_id": 1}, "before": null}	\N	\N
12	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "admin", "role_id": 1, "resource": "card_template", "organization_id": 1}, "before": null}	\N	\N
13	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "client_certificates", "organization_id": 1}, "before": null}	\N	\N
14	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "connectors", "organization_id": 1}, "before": null}	\N	\N
15	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "container", "organization_id": 1}, "before": null}	\N	\N
16	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "credentials", "organization_id": 1}, "before": null}	\N	\N
17	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "admin", "role_id": 1, "resource": "customer", "organization_id": 1}, "before": null}	\N	\N
18	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "customer_center", "organization_id": 1}, "before": null}	\N	\N
19	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "admin", "role_id": 1, "resource": "environment", "organization_id": 1}, "before": null}	\N	\N
20	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "insights", "organization_id": 1}, "before": null}	\N	\N
21	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "notifications", "organization_id": 1}, "before": null}	\N	\N
22	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "organization", "organization_id": 1}, "before": null}	\N	\N
23	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "admin", "role_id": 1, "resource": "override_card_approval", "organization_id": 1}, "before": null}	\N	\N
24	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "request_debugger", "organization_id": 1}, "before": null}	\N	\N
25	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "role", "organization_id": 1}, "before": null}	\N	\N
26	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "sdk_api_key", "organization_id": 1}, "before": null}	\N	\N
27	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "segment", "organization_id": 1}, "before": null}	\N	\N
28	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "stream", "organization_id": 1}, "before": null}	\N	\N
29	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "tag", "organization_id": 1}, "before": null}	\N	\N
30	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "theme", "organization_id": 1}, "before": null}	\N	\N
31	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "view", "role_id": 1, "resource": "webhook_request_log", "organization_id": 1}, "before": null}	\N	\N
32	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "webhook_subscription", "organization_id": 1}, "before": null}	\N	\N
33	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "admin", "role_id": 1, "resource": "workbench_folder", "organization_id": 1}, "before": null}	\N	\N
34	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "workbench_member", "organization_id": 1}, "before": null}	\N	\N
35	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "workbench_member_group", "organization_id": 1}, "before": null}	\N	\N
36	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 1, "resource": "workbench_member_group_assignment", "organization_id": 1}, "before": null}	\N	\N
37	1	2026-12-24 20:53:31.441903+00	\N	postgres	group.create	{"after": {"id": 1, "name": "Owner", "description": null, "organization_id": 1, "all_environments": true}, "before": null}	\N	\N
38	1	2026-12-24 20:53:31.441903+00	\N	postgres	group_role.create	{"after": {"role_id": 1, "group_id": 1, "organization_id": 1}, "before": null}	\N	\N
39	1	2026-12-24 20:53:31.441903+00	\N	postgres	role.create	{"after": {"id": 2, "name": "Admin", "description": null, "organization_id": 1}, "before": null}	\N	\N
40	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "action_flow", "organization_id": 1}, "before": null}	\N	\N
41	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "view", "role_id": 2, "resource": "analytics_exporter", "organization_id": 1}, "before": null}	\N	\N
42	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "api_authentication_controls", "organization_id": 1}, "before": null}	\N	\N
43	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "admin", "role_id": 2, "resource": "audit_log", "organization_id": 1}, "before": null}	\N	\N
44	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "card_instance", "organization_id": 1}, "before": null}	\N	\N
45	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "admin", "role_id": 2, "resource": "card_template", "organization_id": 1}, "before": null}	\N	\N
46	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "client_certificates", "organization_id": 1}, "before": null}	\N	\N
47	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "connectors", "organization_id": 1}, "before": null}	\N	\N
48	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "container", "organization_id": 1}, "before": null}	\N	\N
49	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "credentials", "organization_id": 1}, "before": null}	\N	\N
50	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "admin", "role_id": 2, "resource": "customer", "organization_id": 1}, "before": null}	\N	\N
51	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "customer_center", "organization_id": 1}, "before": null}	\N	\N
52	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "admin", "role_id": 2, "resource": "environment", "organization_id": 1}, "before": null}	\N	\N
53	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "insights", "organization_id": 1}, "before": null}	\N	\N
54	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "notifications", "organization_id": 1}, "before": null}	\N	\N
55	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "organization", "organization_id": 1}, "before": null}	\N	\N
56	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "admin", "role_id": 2, "resource": "override_card_approval", "organization_id": 1}, "before": null}	\N	\N
57	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "request_debugger", "organization_id": 1}, "before": null}	\N	\N
58	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "role", "organization_id": 1}, "before": null}	\N	\N
59	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "sdk_api_key", "organization_id": 1}, "before": null}	\N	\N
60	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "segment", "organization_id": 1}, "before": null}	\N	\N
61	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "stream", "organization_id": 1}, "before": null}	\N	\N
62	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "tag", "organization_id": 1}, "before": null}	\N	\N
63	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "theme", "organization_id": 1}, "before": null}	\N	\N
64	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "view", "role_id": 2, "resource": "webhook_request_log", "organization_id": 1}, "before": null}	\N	\N
65	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "webhook_subscription", "organization_id": 1}, "before": null}	\N	\N
66	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "admin", "role_id": 2, "resource": "workbench_folder", "organization_id": 1}, "before": null}	\N	\N
67	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "workbench_member", "organization_id": 1}, "before": null}	\N	\N
68	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "workbench_member_group", "organization_id": 1}, "before": null}	\N	\N
69	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 2, "resource": "workbench_member_group_assignment", "organization_id": 1}, "before": null}	\N	\N
70	1	2026-12-24 20:53:31.441903+00	\N	postgres	group.create	{"after": {"id": 2, "name": "Admin", "description": null, "organization_id": 1, "all_environments": true}, "before": null}	\N	\N
71	1	2026-12-24 20:53:31.441903+00	\N	postgres	group_role.create	{"after": {"role_id": 2, "group_id": 2, "organization_id": 1}, "before": null}	\N	\N
72	1	2026-12-24 20:53:31.441903+00	\N	postgres	role.create	{"after": {"id": 3, "name": "Editor", "description": null, "organization_id": 1}, "before": null}	\N	\N
73	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 3, "resource": "action_flow", "organization_id": 1}, "before": null}	\N	\N
74	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "view", "role_id": 3, "resource": "card_instance", "organization_id": 1}, "before": null}	\N	\N
75	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "admin", "role_id": 3, "resource": "card_template", "organization_id": 1}, "before": null}	\N	\N
76	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "view", "role_id": 3, "resource": "client_certificates", "organization_id": 1}, "before": null}	\N	\N
77	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "view", "role_id": 3, "resource": "container", "organization_id": 1}, "before": null}	\N	\N
78	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "view", "role_id": 3, "resource": "environment", "organization_id": 1}, "before": null}	\N	\N
79	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "view", "role_id": 3, "resource": "organization", "organization_id": 1}, "before": null}	\N	\N
80	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "view", "role_id": 3, "resource": "stream", "organization_id": 1}, "before": null}	\N	\N
81	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "view", "role_id": 3, "resource": "tag", "organization_id": 1}, "before": null}	\N	\N
82	1	2026-12-24 20:53:31.441903+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 3, "resource": "workbench_folder", "organization_id": 1}, "before": null}	\N	\N
83	1	2026-12-24 20:53:31.441903+00	\N	postgres	group.create	{"after": {"id": 3, "name": "Editor", "description": null, "organization_id": 1, "all_environments": true}, "before": null}	\N	\N
84	1	2026-12-24 20:53:31.441903+00	\N	postgres	group_role.create	{"after": {"role_id": 3, "group_id": 3, "organization_id": 1}, "before": null}	\N	\N
85	1	2026-12-24 20:53:31.441903+00	\N	postgres	membership.create	{"after": {"group_id": 1, "member_id": 1, "expires_at": null, "organization_id": 1}, "before": null}	\N	\N
86	1	2026-12-24 20:53:31.460523+00	\N	postgres	role.create	{"after": {"id": 4, "name": "Author", "description": null, "organization_id": 1}, "before": null}	\N	\N
87	1	2026-12-24 20:53:31.460523+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 4, "resource": "insights", "organization_id": 1}, "before": null}	\N	\N
88	1	2026-12-24 20:53:31.460523+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 4, "resource": "action_flow", "organization_id": 1}, "before": null}	\N	\N
89	1	2026-12-24 20:53:31.460523+00	\N	postgres	permission.create	{"after": {"level": "edit", "role_id": 4, "resource": "workbench_folder", "organization_id": 1}, "before": null}	\N	\N
90	1	2026-12-24 20:53:31.462691+00	\N	postgres	group.create	{"after": {"id": 4, "name": "Loans", "description": null, "organization_id": 1, "all_environments": true}, "before": null}	\N	\N
91	1	2026-12-24 20:53:31.462691+00	\N	postgres	group_role.create	{"after": {"role_id": 4, "group_id": 4, "organization_id": 1}, "before": null}	\N	\N
92	1	2026-12-24 20:53:31.462691+00	\N	postgres	group.create	{"after": {"id": 5, "name": "Fraud", "description": null, "organization_id": 1, "all_environments": false}, "before": null}	\N	\N
93	1	2026-12-24 20:53:31.462691+00	\N	postgres	group_role.create	{"after": {"role_id": 4, "group_id": 5, "organization_id": 1}, "before": null}	\N	\N
94	1	2026-12-24 20:53:31.462691+00	\N	postgres	group_environment.create	{"after": {"group_id": 5, "environment_id": 1, "organization_id": 1}, "before": null}	1	\N
95	1	2026-12-24 20:53:31.466404+00	\N	postgres	member.create	{"after": {"id": 2, "email": "ana@example.com", "status": "active", "last_name": null, "first_name": null, "external_id": "user-ana", "organization_id": 1}, "before": null}	\N	\N
96	1	2026-12-24 20:53:31.466404+00	\N	postgres	membership.create	{"after": {"group_id": 4, "member_id": 2, "expires_at": null, "organization_id": 1}, "before": null}	\N	\N
97	1	2026-12-24 20:53:31.468149+00	\N	postgres	member.create	{"after": {"id": 3, "email": "femi@example.com", "status": "active", "last_name": null, "first_name": null, "external_id": null, "organization_id": 1}, "before": null}	\N	\N
98	1	2026-12-24 20:53:31.468149+00	\N	postgres	membership.create	{"after": {"group_id": 5, "member_id": 3, "expires_at": null, "organization_id": 1}, "before": null}	\N	\N
99	1	2026-12-24 20:53:31.469207+00	\N	postgres	environment.update	{"after": {"id": 1, "name": "production", "active": true, "external_id": null, "custom_fields": {}, "secure_folders": true, "organization_id": 1}, "before": {"id": 1, "name": "production", "active": true, "external_id": null, "custom_fields": {}, "secure_folders": false, "organization_id": 1}}	\N	\N
100	1	2026-12-24 20:53:31.470188+00	\N	postgres	folder.create	{"after": {"id": 1, "name": "Loans", "parent_id": null, "external_id": null, "environment_id": 1, "organization_id": 1}, "before": null}	1	{1}
101	1	2026-12-24 20:53:31.470188+00	\N	postgres	folder.create	{"after": {"id": 2, "name": "Fraud", "parent_id": null, "external_id": null, "environment_id": 1, "organization_id": 1}, "before": null}	1	{2}
102	1	2026-12-24 20:53:31.472059+00	\N	postgres	folder_access.create	{"after": {"level": "edit", "group_id": 4, "folder_id": 1, "environment_id": 1, "organization_id": 1}, "before": null}	1	{1,1}
103	1	2026-12-24 20:53:31.472059+00	\N	postgres	folder_access.create	{"after": {"level": "edit", "group_id": 5, "folder_id": 2, "environment_id": 1, "organization_id": 1}, "before": null}	1	{2,2}
104	1	2026-12-24 20:53:31.474363+00	\N	postgres	action_flow.create	{"after": {"id": 1, "name": "loan", "folder_id": 1, "created_at": "2026-12-24T20:53:31.474363+00:00", "updated_at": "2026-12-24T20:53:31.474363+00:00", "environment_id": 1, "organization_id": 1}, "before": null}	1	{1,1}
105	1	2026-12-24 20:53:31.474363+00	\N	postgres	action_flow.create	{"after": {"id": 2, "name": "fraud", "folder_id": 2, "created_at": "2026-12-24T20:53:31.474363+00:00", "updated_at": "2026-12-24T20:53:31.474363+00:00", "environment_id": 1, "organization_id": 1}, "before": null}	1	{2,2}
106	1	2026-12-24 20:53:31.474363+00	\N	postgres	action_flow.create	{"after": {"id": 3, "name": "stray", "folder_id": null, "created_at": "2026-12-24T20:53:31.474363+00:00", "updated_at": "2026-12-24T20:53:31.474363+00:00", "environment_id": 1, "organization_id": 1}, "before": null}	1	{NULL,NULL}
107	1	2026-12-24 20:53:31.476467+00	\N	postgres	saved_report.create	{"after": {"id": 1, "name": "Loans", "folder_ids": [1], "refreshed_at": null, "environment_id": 1, "organization_id": 1}, "before": null}	1	{1}
108	1	2026-12-24 20:53:31.476467+00	\N	postgres	saved_report.create	{"after": {"id": 2, "name": "Fraud", "folder_ids": [2], "refreshed_at": null, "environment_id": 1, "organization_id": 1}, "before": null}	1	{2}
109	\N	2026-12-24 20:53:31.521929+00	\N	postgres	table.protect	{"tbl": "public.events", "rule": {"levels": {"delete": "edit", "insert": "edit", "select": "view", "update": "edit"}, "resource": "insights", "scope_column": "environment_id", "folder_column": "folder_id"}, "levels": {"delete": "edit", "insert": "edit", "select": "view", "update": "edit"}, "resource": "insights", "flow_column": null, "scope_column": "environment_id", "folder_column": "folder_id"}	\N	\N
110	\N	2026-12-24 20:53:31.631418+00	\N	postgres	access.update	{"after": "member", "before": null, "db_role": "analyst"}	\N	\N
111	1	2026-12-24 20:53:31.631418+00	\N	postgres	linked_login.create	{"after": {"db_role": "analyst", "member_id": 3, "organization_id": 1}, "before": null}	\N	\N
112	1	2026-12-24 20:53:31.735896+00	\N	postgres	member.create	{"after": {"id": 4, "email": "new@example.com", "status": "invited", "last_name": null, "first_name": "Zoë", "external_id": null, "organization_id": 1}, "before": null}	\N	\N
113	1	2026-12-24 20:53:31.735896+00	\N	postgres	membership.create	{"after": {"group_id": 3, "member_id": 4, "expires_at": null, "organization_id": 1}, "before": null}	\N	\N
114	1	2026-12-24 20:53:31.735896+00	\N	postgres	invitation.create	{"after": {"member_id": 4, "expires_at": "2026-12-31T20:53:31.735896+00:00", "organization_id": 1}, "before": null}	\N	\N
115	1	2026-12-24 20:53:31.743175+00	\N	postgres	membership.create	{"after": {"group_id": 3, "member_id": 3, "expires_at": "2000-01-01T00:00:00+00:00", "organization_id": 1}, "before": null}	\N	\N
116	1	2026-12-24 20:53:31.744594+00	\N	postgres	issuer.create	{"after": {"jwks": "{\\"keys\\": [{\\"x\\": \\"AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA\\", \\"crv\\": \\"Ed25519\\", \\"kty\\": \\"OKP\\"}]}", "trust": 1, "issuer": "https://id.example.com", "audience": "workbench", "organization_id": 1}, "before": null}	\N	\N
117	1	2026-12-24 20:53:31.746798+00	\N	postgres	folder.create	{"after": {"id": 3, "name": "Home", "parent_id": 1, "external_id": null, "environment_id": 1, "organization_id": 1}, "before": null}	1	{3,1,1}
118	1	2026-12-24 20:53:31.746798+00	\N	postgres	folder_access.create	{"after": {"level": "edit", "group_id": 4, "folder_id": 3, "environment_id": 1, "organization_id": 1}, "before": null}	1	{3,3}
119	1	2026-12-24 20:53:31.749299+00	\N	postgres	folder.update	{"after": {"id": 1, "name": "LOANS", "parent_id": null, "external_id": null, "environment_id": 1, "organization_id": 1}, "before": {"id": 1, "name": "Loans", "parent_id": null, "external_id": null, "environment_id": 1, "organization_id": 1}}	1	{1}
120	\N	2026-12-24 20:53:31.749976+00	\N	postgres	resource.create	{"after": {"key": "note", "name": "Note", "scope": "environment", "levels": ["view", "edit"], "description": null}, "before": null}	\N	\N
121	1	2026-12-24 20:53:31.752007+00	\N	postgres	permission.create	{"after": {"level": "view", "role_id": 4, "resource": "note", "organization_id": 1}, "before": null}	\N	\N
122	\N	2026-12-24 20:53:31.77892+00	\N	postgres	table.protect	{"tbl": "public.notes", "rule": {"levels": {"delete": "admin", "insert": "edit", "select": "view", "update": "edit"}, "resource": "note", "flow_column": "flow_id", "scope_column": "environment_id"}, "levels": {"delete": "admin", "insert": "edit", "select": "view", "update": "edit"}, "resource": "note", "flow_column": "flow_id", "scope_column": "environment_id", "folder_column": null}	\N	\N
123	1	2026-12-24 20:53:31.873881+00	\N	postgres	sign_in_options.create	{"after": {"options": {"groups": {"lending": 4}, "group_ids": [4], "groups_claim": ["groups"]}, "organization_id": 1}, "before": null}	\N	\N
124	1	2026-12-24 20:53:31.879548+00	\N	postgres	organization.update	{"after": {"id": 1, "name": "acme", "external_id": "tenant-1", "preferences": {}, "prevent_escalation": false}, "before": {"id": 1, "name": "acme", "external_id": null, "preferences": {}, "prevent_escalation": false}}	\N	\N
125	1	2026-12-24 20:53:31.879548+00	\N	postgres	folder_access.create	{"after": {"level": "view", "group_id": 3, "folder_id": 1, "environment_id": 1, "organization_id": 1}, "before": null}	1	{1,1}
126	\N	2026-12-24 20:53:31.892558+00	\N	postgres	table.protect	{"tbl": "public.remarks", "rule": {"levels": {"delete": "edit", "insert": "edit", "update": "edit"}, "resource": "insights", "parent_column": "event_id"}, "levels": {"delete": "edit", "insert": "edit", "select": "view", "update": "edit"}, "resource": "insights", "flow_column": null, "scope_column": null, "folder_column": null}	\N	\N
127	\N	2026-12-24 20:53:32.01225+00	\N	postgres	table.protect	{"tbl": "public.drafts", "rule": {"levels": {"delete": "edit", "insert": "edit", "select": "view", "update": "edit"}, "resource": "card_template", "scope_column": "environment_id", "column_levels": {"published": "admin"}}, "levels": {"delete": "edit", "insert": "edit", "select": "view", "update": "edit"}, "resource": "card_template", "flow_column": null, "scope_column": "environment_id", "folder_column": null}	\N	\N
\.


--
-- Data for Name: chosen_names; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.chosen_names (organization_id, created_in) FROM stdin;
1	1
\.


--
-- Data for Name: custom_resources; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.custom_resources (key, name, scope, levels, description) FROM stdin;
note	Note	environment	{view,edit}	\N
\.


--
-- Data for Name: groups; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.groups (id, organization_id, name, all_environments, description) FROM stdin;
1	1	Owner	t	\N
2	1	Admin	t	\N
3	1	Editor	t	\N
4	1	Loans	t	\N
5	1	Fraud	f	\N
\.


--
-- Data for Name: folder_access; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.folder_access (folder_id, group_id, environment_id, organization_id, level) FROM stdin;
1	4	1	1	edit
2	5	1	1	edit
3	4	1	1	edit
1	3	1	1	view
\.


--
-- Data for Name: former_subjects; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.former_subjects (member_id, subject, issuer, organization_id) FROM stdin;
2	user-ana	https://old.example.com	1
\.


--
-- Data for Name: group_environments; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.group_environments (group_id, environment_id, organization_id) FROM stdin;
5	1	1
\.


--
-- Data for Name: group_members; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.group_members (group_id, member_id, expires_at, organization_id) FROM stdin;
1	1	\N	1
4	2	\N	1
5	3	\N	1
3	4	\N	1
3	3	2000-01-01 00:00:00+00	1
\.


--
-- Data for Name: roles; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.roles (id, organization_id, name, description) FROM stdin;
1	1	Owner	\N
2	1	Admin	\N
3	1	Editor	\N
4	1	Author	\N
\.


--
-- Data for Name: group_roles; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.group_roles (group_id, role_id, organization_id) FROM stdin;
1	1	1
2	2	1
3	3	1
4	4	1
5	4	1
\.


--
-- Data for Name: invitations; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.invitations (member_id, token_hash, expires_at, organization_id) FROM stdin;
4	\\xdd45138bfa9f6b79d08b6a80cca38bed68a770191a146b74c68ef0c9929bc1bf	2026-12-31 20:53:31.735896+00	1
\.


--
-- Data for Name: issuers; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.issuers (organization_id, issuer, audience, jwks, trust) FROM stdin;
1	https://id.example.com	workbench	{"keys": [{"x": "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA", "crv": "Ed25519", "kty": "OKP"}]}	1
\.


--
-- Data for Name: linked_logins; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.linked_logins (db_role, member_id, organization_id) FROM stdin;
analyst	3	1
\.


--
-- Data for Name: saved_reports; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.saved_reports (id, environment_id, name, folder_ids, definition, refreshed_at, organization_id) FROM stdin;
1	1	Loans	{1}	{}	\N	1
2	1	Fraud	{2}	{}	\N	1
\.


--
-- Data for Name: report_folders; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.report_folders (report_id, folder_id, organization_id) FROM stdin;
1	1	1
2	2	1
\.


--
-- Data for Name: role_permissions; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.role_permissions (role_id, resource, level, organization_id) FROM stdin;
1	action_flow	edit	1
1	analytics_exporter	view	1
1	api_authentication_controls	edit	1
1	audit_log	admin	1
1	card_instance	edit	1
1	card_template	admin	1
1	client_certificates	edit	1
1	connectors	edit	1
1	container	edit	1
1	credentials	edit	1
1	customer	admin	1
1	customer_center	edit	1
1	environment	admin	1
1	insights	edit	1
1	notifications	edit	1
1	organization	edit	1
1	override_card_approval	admin	1
1	request_debugger	edit	1
1	role	edit	1
1	sdk_api_key	edit	1
1	segment	edit	1
1	stream	edit	1
1	tag	edit	1
1	theme	edit	1
1	webhook_request_log	view	1
1	webhook_subscription	edit	1
1	workbench_folder	admin	1
1	workbench_member	edit	1
1	workbench_member_group	edit	1
1	workbench_member_group_assignment	edit	1
2	action_flow	edit	1
2	analytics_exporter	view	1
2	api_authentication_controls	edit	1
2	audit_log	admin	1
2	card_instance	edit	1
2	card_template	admin	1
2	client_certificates	edit	1
2	connectors	edit	1
2	container	edit	1
2	credentials	edit	1
2	customer	admin	1
2	customer_center	edit	1
2	environment	admin	1
2	insights	edit	1
2	notifications	edit	1
2	organization	edit	1
2	override_card_approval	admin	1
2	request_debugger	edit	1
2	role	edit	1
2	sdk_api_key	edit	1
2	segment	edit	1
2	stream	edit	1
2	tag	edit	1
2	theme	edit	1
2	webhook_request_log	view	1
2	webhook_subscription	edit	1
2	workbench_folder	admin	1
2	workbench_member	edit	1
2	workbench_member_group	edit	1
2	workbench_member_group_assignment	edit	1
3	action_flow	edit	1
3	card_instance	view	1
3	card_template	admin	1
3	client_certificates	view	1
3	container	view	1
3	environment	view	1
3	organization	view	1
3	stream	view	1
3	tag	view	1
3	workbench_folder	edit	1
4	insights	edit	1
4	action_flow	edit	1
4	workbench_folder	edit	1
4	note	view	1
\.


--
-- Data for Name: sign_in_options; Type: TABLE DATA; Schema: atomic; Owner: postgres
--

COPY atomic.sign_in_options (organization_id, options) FROM stdin;
1	{"groups": {"lending": 4}, "group_ids": [4], "groups_claim": ["groups"]}
\.


--
-- Data for Name: drafts; Type: TABLE DATA; Schema: public; Owner: postgres
--

COPY public.drafts (environment_id, published) FROM stdin;
1	f
\.


--
-- Data for Name: events; Type: TABLE DATA; Schema: public; Owner: postgres
--

COPY public.events (id, environment_id, folder_id, kind) FROM stdin;
1	1	1	loan sent
2	1	2	fraud sent
\.


--
-- Data for Name: production_notes; Type: TABLE DATA; Schema: public; Owner: postgres
--

COPY public.production_notes (environment_id, flow_id, body) FROM stdin;
1	1	on the loan
1	2	on the fraud
\.


--
-- Data for Name: remarks; Type: TABLE DATA; Schema: public; Owner: postgres
--

COPY public.remarks (event_id, body) FROM stdin;
1	on the loan
2	on the fraud
\.


--
-- Name: action_flows_id_seq; Type: SEQUENCE SET; Schema: atomic; Owner: postgres
--

SELECT pg_catalog.setval('atomic.action_flows_id_seq', 3, true);


--
-- Name: audit_log_id_seq; Type: SEQUENCE SET; Schema: atomic; Owner: postgres
--

SELECT pg_catalog.setval('atomic.audit_log_id_seq', 127, true);


--
-- Name: environments_id_seq; Type: SEQUENCE SET; Schema: atomic; Owner: postgres
--

SELECT pg_catalog.setval('atomic.environments_id_seq', 2, true);


--
-- Name: folders_id_seq; Type: SEQUENCE SET; Schema: atomic; Owner: postgres
--

SELECT pg_catalog.setval('atomic.folders_id_seq', 3, true);


--
-- Name: groups_id_seq; Type: SEQUENCE SET; Schema: atomic; Owner: postgres
--

SELECT pg_catalog.setval('atomic.groups_id_seq', 5, true);


--
-- Name: issuers_trust_seq; Type: SEQUENCE SET; Schema: atomic; Owner: postgres
--

SELECT pg_catalog.setval('atomic.issuers_trust_seq', 1, true);


--
-- Name: members_id_seq; Type: SEQUENCE SET; Schema: atomic; Owner: postgres
--

SELECT pg_catalog.setval('atomic.members_id_seq', 4, true);


--
-- Name: organizations_id_seq; Type: SEQUENCE SET; Schema: atomic; Owner: postgres
--

SELECT pg_catalog.setval('atomic.organizations_id_seq', 1, true);


--
-- Name: roles_id_seq; Type: SEQUENCE SET; Schema: atomic; Owner: postgres
--

SELECT pg_catalog.setval('atomic.roles_id_seq', 4, true);


--
-- Name: saved_reports_id_seq; Type: SEQUENCE SET; Schema: atomic; Owner: postgres
--

SELECT pg_catalog.setval('atomic.saved_reports_id_seq', 2, true);


--
-- Name: events events_pkey; Type: CONSTRAINT; Schema: public; Owner: postgres
--

ALTER TABLE ONLY public.events
    ADD CONSTRAINT events_pkey PRIMARY KEY (id);


--
-- Name: drafts_environment_id_idx; Type: INDEX; Schema: public; Owner: postgres
--

CREATE INDEX drafts_environment_id_idx ON public.drafts USING btree (environment_id);


--
-- Name: events_environment_id_folder_id_idx; Type: INDEX; Schema: public; Owner: postgres
--

CREATE INDEX events_environment_id_folder_id_idx ON public.events USING btree (environment_id, folder_id);


--
-- Name: notes_environment_id_flow_id_idx; Type: INDEX; Schema: public; Owner: postgres
--

CREATE INDEX notes_environment_id_flow_id_idx ON ONLY public.notes USING btree (environment_id, flow_id);


--
-- Name: production_notes_environment_id_flow_id_idx; Type: INDEX; Schema: public; Owner: postgres
--

CREATE INDEX production_notes_environment_id_flow_id_idx ON public.production_notes USING btree (environment_id, flow_id);


--
-- Name: remarks_event_id_idx; Type: INDEX; Schema: public; Owner: postgres
--

CREATE INDEX remarks_event_id_idx ON public.remarks USING btree (event_id);


--
-- Name: production_notes_environment_id_flow_id_idx; Type: INDEX ATTACH; Schema: public; Owner: postgres
--

ALTER INDEX public.notes_environment_id_flow_id_idx ATTACH PARTITION public.production_notes_environment_id_flow_id_idx;


--
-- Name: drafts !atomic_guard; Type: TRIGGER; Schema: public; Owner: postgres
--

CREATE TRIGGER "!atomic_guard" BEFORE INSERT OR DELETE OR UPDATE ON public.drafts FOR EACH ROW EXECUTE FUNCTION atomic.guard_before_triggers();

ALTER TABLE public.drafts ENABLE ALWAYS TRIGGER "!atomic_guard";


--
-- Name: drafts atomic_guard_inserted; Type: TRIGGER; Schema: public; Owner: postgres
--

CREATE TRIGGER atomic_guard_inserted AFTER INSERT ON public.drafts FOR EACH ROW EXECUTE FUNCTION atomic.guard_inserted_row();

ALTER TABLE public.drafts ENABLE ALWAYS TRIGGER atomic_guard_inserted;


--
-- Name: drafts atomic_truncate; Type: TRIGGER; Schema: public; Owner: postgres
--

CREATE TRIGGER atomic_truncate BEFORE TRUNCATE ON public.drafts FOR EACH STATEMENT EXECUTE FUNCTION atomic.guard_truncate('edit', 'edit', 'edit');

ALTER TABLE public.drafts ENABLE ALWAYS TRIGGER atomic_truncate;


--
-- Name: TRIGGER atomic_truncate ON drafts; Type: COMMENT; Schema: public; Owner: postgres
--

COMMENT ON TRIGGER atomic_truncate ON public.drafts IS 'Before atomic_protect, row security was on and not forced.';


--
-- Name: events atomic_truncate; Type: TRIGGER; Schema: public; Owner: postgres
--

CREATE TRIGGER atomic_truncate BEFORE TRUNCATE ON public.events FOR EACH STATEMENT EXECUTE FUNCTION atomic.guard_truncate('edit', 'edit', 'edit');

ALTER TABLE public.events ENABLE ALWAYS TRIGGER atomic_truncate;


--
-- Name: notes atomic_truncate; Type: TRIGGER; Schema: public; Owner: postgres
--

CREATE TRIGGER atomic_truncate BEFORE TRUNCATE ON public.notes FOR EACH STATEMENT EXECUTE FUNCTION atomic.guard_truncate('edit', 'edit', 'admin');

ALTER TABLE public.notes ENABLE ALWAYS TRIGGER atomic_truncate;


--
-- Name: production_notes atomic_truncate; Type: TRIGGER; Schema: public; Owner: postgres
--

CREATE TRIGGER atomic_truncate BEFORE TRUNCATE ON public.production_notes FOR EACH STATEMENT EXECUTE FUNCTION atomic.guard_truncate('edit', 'edit', 'admin');

ALTER TABLE public.production_notes ENABLE ALWAYS TRIGGER atomic_truncate;


--
-- Name: remarks atomic_truncate; Type: TRIGGER; Schema: public; Owner: postgres
--

CREATE TRIGGER atomic_truncate BEFORE TRUNCATE ON public.remarks FOR EACH STATEMENT EXECUTE FUNCTION atomic.guard_truncate('edit', 'edit', 'edit');

ALTER TABLE public.remarks ENABLE ALWAYS TRIGGER atomic_truncate;


--
-- Name: drafts quiet; Type: TRIGGER; Schema: public; Owner: postgres
--

CREATE TRIGGER quiet BEFORE UPDATE ON public.drafts FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger();


--
-- Name: drafts ~atomic_guard; Type: TRIGGER; Schema: public; Owner: postgres
--

CREATE TRIGGER "~atomic_guard" BEFORE INSERT OR DELETE OR UPDATE ON public.drafts FOR EACH ROW EXECUTE FUNCTION atomic.guard_protected_row('edit', 'edit', 'edit');

ALTER TABLE public.drafts ENABLE ALWAYS TRIGGER "~atomic_guard";


--
-- Name: TRIGGER "~atomic_guard" ON drafts; Type: COMMENT; Schema: public; Owner: postgres
--

COMMENT ON TRIGGER "~atomic_guard" ON public.drafts IS 'Before atomic_protect, row security was on and not forced.';


--
-- Name: events ~atomic_guard; Type: TRIGGER; Schema: public; Owner: postgres
--

CREATE TRIGGER "~atomic_guard" BEFORE INSERT OR DELETE OR UPDATE ON public.events FOR EACH ROW EXECUTE FUNCTION atomic.guard_protected_row('edit', 'edit', 'edit');

ALTER TABLE public.events ENABLE ALWAYS TRIGGER "~atomic_guard";


--
-- Name: production_notes ~atomic_guard; Type: TRIGGER; Schema: public; Owner: postgres
--

CREATE TRIGGER "~atomic_guard" BEFORE INSERT OR DELETE OR UPDATE ON public.production_notes FOR EACH ROW EXECUTE FUNCTION atomic.guard_protected_row('edit', 'edit', 'admin');

ALTER TABLE public.production_notes ENABLE ALWAYS TRIGGER "~atomic_guard";


--
-- Name: remarks ~atomic_guard; Type: TRIGGER; Schema: public; Owner: postgres
--

CREATE TRIGGER "~atomic_guard" BEFORE INSERT OR DELETE OR UPDATE ON public.remarks FOR EACH ROW EXECUTE FUNCTION atomic.guard_protected_row('edit', 'edit', 'edit');

ALTER TABLE public.remarks ENABLE ALWAYS TRIGGER "~atomic_guard";


--
-- Name: remarks remarks_event_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: postgres
--

ALTER TABLE ONLY public.remarks
    ADD CONSTRAINT remarks_event_id_fkey FOREIGN KEY (event_id) REFERENCES public.events(id);


--
-- Name: drafts atomic_base; Type: POLICY; Schema: public; Owner: postgres
--

CREATE POLICY atomic_base ON public.drafts USING (atomic.permits('card_template'::text, 'view'::text, 'nothing'::text, environment_id, NULL::bigint)) WITH CHECK ((atomic.permits('card_template'::text, 'view'::text, 'nothing'::text, environment_id, NULL::bigint) AND atomic.column_level('admin'::text, published)));


--
-- Name: events atomic_base; Type: POLICY; Schema: public; Owner: postgres
--

CREATE POLICY atomic_base ON public.events USING (atomic.permits('insights'::text, 'view'::text, 'folder'::text, (environment_id)::bigint, folder_id));


--
-- Name: notes atomic_base; Type: POLICY; Schema: public; Owner: postgres
--

CREATE POLICY atomic_base ON public.notes USING (atomic.permits('note'::text, 'view'::text, 'flow'::text, environment_id, flow_id));


--
-- Name: production_notes atomic_base; Type: POLICY; Schema: public; Owner: postgres
--

CREATE POLICY atomic_base ON public.production_notes USING (atomic.permits('note'::text, 'view'::text, 'flow'::text, environment_id, flow_id));


--
-- Name: remarks atomic_base; Type: POLICY; Schema: public; Owner: postgres
--

CREATE POLICY atomic_base ON public.remarks USING ((atomic.permits_by('{"level": "view", "follows": "parent", "external": false, "resources": ["insights"], "shared_rows": false}'::text, NULL::bigint, NULL::bigint) OR (EXISTS ( SELECT
   FROM ONLY public.events parent
  WHERE (parent.id = remarks.event_id))))) WITH CHECK ((atomic.permits_by('{"level": "view", "follows": "parent", "external": false, "resources": ["insights"], "shared_rows": false}'::text, NULL::bigint, NULL::bigint) IS NOT NULL));


--
-- Name: drafts atomic_permissions; Type: POLICY; Schema: public; Owner: postgres
--

CREATE POLICY atomic_permissions ON public.drafts AS RESTRICTIVE USING (atomic.permits('card_template'::text, 'view'::text, 'nothing'::text, environment_id, NULL::bigint)) WITH CHECK ((atomic.permits('card_template'::text, 'view'::text, 'nothing'::text, environment_id, NULL::bigint) AND atomic.column_level('admin'::text, published)));


--
-- Name: events atomic_permissions; Type: POLICY; Schema: public; Owner: postgres
--

CREATE POLICY atomic_permissions ON public.events AS RESTRICTIVE USING (atomic.permits('insights'::text, 'view'::text, 'folder'::text, (environment_id)::bigint, folder_id));


--
-- Name: notes atomic_permissions; Type: POLICY; Schema: public; Owner: postgres
--

CREATE POLICY atomic_permissions ON public.notes AS RESTRICTIVE USING (atomic.permits('note'::text, 'view'::text, 'flow'::text, environment_id, flow_id));


--
-- Name: production_notes atomic_permissions; Type: POLICY; Schema: public; Owner: postgres
--

CREATE POLICY atomic_permissions ON public.production_notes AS RESTRICTIVE USING (atomic.permits('note'::text, 'view'::text, 'flow'::text, environment_id, flow_id));


--
-- Name: remarks atomic_permissions; Type: POLICY; Schema: public; Owner: postgres
--

CREATE POLICY atomic_permissions ON public.remarks AS RESTRICTIVE USING ((atomic.permits_by('{"level": "view", "follows": "parent", "external": false, "resources": ["insights"], "shared_rows": false}'::text, NULL::bigint, NULL::bigint) OR (EXISTS ( SELECT
   FROM ONLY public.events parent
  WHERE (parent.id = remarks.event_id))))) WITH CHECK ((atomic.permits_by('{"level": "view", "follows": "parent", "external": false, "resources": ["insights"], "shared_rows": false}'::text, NULL::bigint, NULL::bigint) IS NOT NULL));


--
-- Name: drafts; Type: ROW SECURITY; Schema: public; Owner: postgres
--

ALTER TABLE public.drafts ENABLE ROW LEVEL SECURITY;

--
-- Name: events; Type: ROW SECURITY; Schema: public; Owner: postgres
--

ALTER TABLE public.events ENABLE ROW LEVEL SECURITY;

--
-- Name: notes; Type: ROW SECURITY; Schema: public; Owner: postgres
--

ALTER TABLE public.notes ENABLE ROW LEVEL SECURITY;

--
-- Name: production_notes; Type: ROW SECURITY; Schema: public; Owner: postgres
--

ALTER TABLE public.production_notes ENABLE ROW LEVEL SECURITY;

--
-- Name: remarks; Type: ROW SECURITY; Schema: public; Owner: postgres
--

ALTER TABLE public.remarks ENABLE ROW LEVEL SECURITY;

--
-- Name: SCHEMA atomic; Type: ACL; Schema: -; Owner: postgres
--

GRANT USAGE ON SCHEMA atomic TO app;
GRANT USAGE ON SCHEMA atomic TO analyst;


--
-- Name: TYPE application_access; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT ALL ON TYPE atomic.application_access TO app;


--
-- Name: TYPE member_access; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT ALL ON TYPE atomic.member_access TO analyst;


--
-- Name: FUNCTION acting_member_id(); Type: ACL; Schema: atomic; Owner: postgres
--

GRANT ALL ON FUNCTION atomic.acting_member_id() TO app;
GRANT ALL ON FUNCTION atomic.acting_member_id() TO analyst;


--
-- Name: TABLE action_flows; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT,INSERT,DELETE,UPDATE ON TABLE atomic.action_flows TO app;
GRANT SELECT,INSERT,DELETE,UPDATE ON TABLE atomic.action_flows TO analyst;


--
-- Name: FUNCTION catalogue(); Type: ACL; Schema: atomic; Owner: postgres
--

GRANT ALL ON FUNCTION atomic.catalogue() TO app;
GRANT ALL ON FUNCTION atomic.catalogue() TO analyst;


--
-- Name: TABLE audit_log; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT ON TABLE atomic.audit_log TO app;
GRANT SELECT ON TABLE atomic.audit_log TO analyst;


--
-- Name: TABLE custom_resources; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT ON TABLE atomic.custom_resources TO app;
GRANT SELECT ON TABLE atomic.custom_resources TO analyst;


--
-- Name: TABLE environments; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT ON TABLE atomic.environments TO app;
GRANT SELECT ON TABLE atomic.environments TO analyst;


--
-- Name: TABLE folder_access; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT ON TABLE atomic.folder_access TO app;
GRANT SELECT ON TABLE atomic.folder_access TO analyst;


--
-- Name: TABLE folders; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT,INSERT,DELETE,UPDATE ON TABLE atomic.folders TO app;
GRANT SELECT,INSERT,DELETE,UPDATE ON TABLE atomic.folders TO analyst;


--
-- Name: TABLE group_environments; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT ON TABLE atomic.group_environments TO app;
GRANT SELECT ON TABLE atomic.group_environments TO analyst;


--
-- Name: TABLE group_members; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT ON TABLE atomic.group_members TO app;
GRANT SELECT ON TABLE atomic.group_members TO analyst;


--
-- Name: TABLE group_roles; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT ON TABLE atomic.group_roles TO app;
GRANT SELECT ON TABLE atomic.group_roles TO analyst;


--
-- Name: TABLE groups; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT ON TABLE atomic.groups TO app;
GRANT SELECT ON TABLE atomic.groups TO analyst;


--
-- Name: TABLE members; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT ON TABLE atomic.members TO app;
GRANT SELECT ON TABLE atomic.members TO analyst;


--
-- Name: TABLE organizations; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT ON TABLE atomic.organizations TO app;
GRANT SELECT ON TABLE atomic.organizations TO analyst;


--
-- Name: TABLE role_permissions; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT ON TABLE atomic.role_permissions TO app;
GRANT SELECT ON TABLE atomic.role_permissions TO analyst;


--
-- Name: TABLE roles; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT ON TABLE atomic.roles TO app;
GRANT SELECT ON TABLE atomic.roles TO analyst;


--
-- Name: TABLE saved_reports; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT,INSERT,DELETE,UPDATE ON TABLE atomic.saved_reports TO app;
GRANT SELECT,INSERT,DELETE,UPDATE ON TABLE atomic.saved_reports TO analyst;


--
-- Name: FUNCTION fold(name text); Type: ACL; Schema: atomic; Owner: postgres
--

GRANT ALL ON FUNCTION atomic.fold(name text) TO app;
GRANT ALL ON FUNCTION atomic.fold(name text) TO analyst;


--
-- Name: FUNCTION hides_none(environment_id bigint, folders bigint[]); Type: ACL; Schema: atomic; Owner: postgres
--

GRANT ALL ON FUNCTION atomic.hides_none(environment_id bigint, folders bigint[]) TO app;
GRANT ALL ON FUNCTION atomic.hides_none(environment_id bigint, folders bigint[]) TO analyst;


--
-- Name: FUNCTION search_terms(environment_id bigint, words text); Type: ACL; Schema: atomic; Owner: postgres
--

GRANT ALL ON FUNCTION atomic.search_terms(environment_id bigint, words text) TO app;
GRANT ALL ON FUNCTION atomic.search_terms(environment_id bigint, words text) TO analyst;


--
-- Name: TABLE resources; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT ON TABLE atomic.resources TO app;
GRANT SELECT ON TABLE atomic.resources TO analyst;


--
-- Name: FUNCTION atomic_accept_invite(token text, external_id text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_accept_invite(token text, external_id text) TO app;
GRANT ALL ON FUNCTION public.atomic_accept_invite(token text, external_id text) TO analyst;


--
-- Name: FUNCTION atomic_access(at timestamp with time zone, member text, folder bigint, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_access(at timestamp with time zone, member text, folder bigint, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_access(at timestamp with time zone, member text, folder bigint, org text) TO analyst;


--
-- Name: FUNCTION atomic_act_as(member text, org text, is_local boolean); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_act_as(member text, org text, is_local boolean) TO app;
GRANT ALL ON FUNCTION public.atomic_act_as(member text, org text, is_local boolean) TO analyst;


--
-- Name: FUNCTION atomic_add_all_groups(folder bigint); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_add_all_groups(folder bigint) TO app;
GRANT ALL ON FUNCTION public.atomic_add_all_groups(folder bigint) TO analyst;


--
-- Name: FUNCTION atomic_add_member(email text, groups text[], first_name text, last_name text, external_id text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_add_member(email text, groups text[], first_name text, last_name text, external_id text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_add_member(email text, groups text[], first_name text, last_name text, external_id text, org text) TO analyst;


--
-- Name: FUNCTION atomic_add_to_group(member text, group_name text, expires_at timestamp with time zone, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_add_to_group(member text, group_name text, expires_at timestamp with time zone, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_add_to_group(member text, group_name text, expires_at timestamp with time zone, org text) TO analyst;


--
-- Name: FUNCTION atomic_apply(document text, dry_run boolean, prune boolean); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_apply(document text, dry_run boolean, prune boolean) TO app;
GRANT ALL ON FUNCTION public.atomic_apply(document text, dry_run boolean, prune boolean) TO analyst;


--
-- Name: FUNCTION atomic_apply(document jsonb, dry_run boolean, prune boolean); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_apply(document jsonb, dry_run boolean, prune boolean) TO app;
GRANT ALL ON FUNCTION public.atomic_apply(document jsonb, dry_run boolean, prune boolean) TO analyst;


--
-- Name: FUNCTION atomic_can(member text, resource text, level text, env text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_can(member text, resource text, level text, env text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_can(member text, resource text, level text, env text, org text) TO analyst;


--
-- Name: FUNCTION atomic_can_approve(member text, group_name text, env text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_can_approve(member text, group_name text, env text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_can_approve(member text, group_name text, env text, org text) TO analyst;


--
-- Name: FUNCTION atomic_can_do(member text, action text, env text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_can_do(member text, action text, env text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_can_do(member text, action text, env text, org text) TO analyst;


--
-- Name: FUNCTION atomic_can_folder(member text, folder bigint, level text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_can_folder(member text, folder bigint, level text) TO app;
GRANT ALL ON FUNCTION public.atomic_can_folder(member text, folder bigint, level text) TO analyst;


--
-- Name: FUNCTION atomic_configure_sign_in(options jsonb, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_configure_sign_in(options jsonb, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_configure_sign_in(options jsonb, org text) TO analyst;


--
-- Name: FUNCTION atomic_create_environment(env text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_create_environment(env text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_create_environment(env text, org text) TO analyst;


--
-- Name: FUNCTION atomic_create_group(group_name text, roles text[], environments text[], description text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_create_group(group_name text, roles text[], environments text[], description text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_create_group(group_name text, roles text[], environments text[], description text, org text) TO analyst;


--
-- Name: FUNCTION atomic_create_organization(name text, owner text, environments text[]); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_create_organization(name text, owner text, environments text[]) TO app;
GRANT ALL ON FUNCTION public.atomic_create_organization(name text, owner text, environments text[]) TO analyst;


--
-- Name: FUNCTION atomic_create_role(role_name text, permissions jsonb, description text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_create_role(role_name text, permissions jsonb, description text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_create_role(role_name text, permissions jsonb, description text, org text) TO analyst;


--
-- Name: FUNCTION atomic_dashboard(env text, folder bigint, member text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_dashboard(env text, folder bigint, member text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_dashboard(env text, folder bigint, member text, org text) TO analyst;


--
-- Name: FUNCTION atomic_define_resource(resource text, levels text[], scope text, description text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_define_resource(resource text, levels text[], scope text, description text) TO app;
GRANT ALL ON FUNCTION public.atomic_define_resource(resource text, levels text[], scope text, description text) TO analyst;


--
-- Name: FUNCTION atomic_delete_group(group_name text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_delete_group(group_name text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_delete_group(group_name text, org text) TO analyst;


--
-- Name: FUNCTION atomic_delete_organization(name text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_delete_organization(name text) TO app;
GRANT ALL ON FUNCTION public.atomic_delete_organization(name text) TO analyst;


--
-- Name: FUNCTION atomic_delete_role(role_name text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_delete_role(role_name text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_delete_role(role_name text, org text) TO analyst;


--
-- Name: FUNCTION atomic_disable_member(member text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_disable_member(member text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_disable_member(member text, org text) TO analyst;


--
-- Name: FUNCTION atomic_distrust_function(fn regprocedure); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_distrust_function(fn regprocedure) TO app;
GRANT ALL ON FUNCTION public.atomic_distrust_function(fn regprocedure) TO analyst;


--
-- Name: FUNCTION atomic_distrust_issuer(issuer text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_distrust_issuer(issuer text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_distrust_issuer(issuer text, org text) TO analyst;


--
-- Name: FUNCTION atomic_doctor(); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_doctor() TO app;
GRANT ALL ON FUNCTION public.atomic_doctor() TO analyst;


--
-- Name: FUNCTION atomic_enable_citus(); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_enable_citus() TO app;
GRANT ALL ON FUNCTION public.atomic_enable_citus() TO analyst;


--
-- Name: FUNCTION atomic_enable_member(member text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_enable_member(member text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_enable_member(member text, org text) TO analyst;


--
-- Name: FUNCTION atomic_environment_id(env text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_environment_id(env text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_environment_id(env text, org text) TO analyst;


--
-- Name: FUNCTION atomic_explain(member text, resource text, level text, env text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_explain(member text, resource text, level text, env text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_explain(member text, resource text, level text, env text, org text) TO analyst;


--
-- Name: FUNCTION atomic_explain_folder(member text, folder bigint); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_explain_folder(member text, folder bigint) TO app;
GRANT ALL ON FUNCTION public.atomic_explain_folder(member text, folder bigint) TO analyst;


--
-- Name: FUNCTION atomic_export(org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_export(org text) TO app;
GRANT ALL ON FUNCTION public.atomic_export(org text) TO analyst;


--
-- Name: FUNCTION atomic_folder_access(folder bigint); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_folder_access(folder bigint) TO app;
GRANT ALL ON FUNCTION public.atomic_folder_access(folder bigint) TO analyst;


--
-- Name: FUNCTION atomic_folder_id(env text, path text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_folder_id(env text, path text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_folder_id(env text, path text, org text) TO analyst;


--
-- Name: FUNCTION atomic_folder_tree(env text, member text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_folder_tree(env text, member text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_folder_tree(env text, member text, org text) TO analyst;


--
-- Name: FUNCTION atomic_grant_access(db_role regrole, kind text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_grant_access(db_role regrole, kind text) TO app;
GRANT ALL ON FUNCTION public.atomic_grant_access(db_role regrole, kind text) TO analyst;


--
-- Name: FUNCTION atomic_grant_folder(folder bigint, group_name text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_grant_folder(folder bigint, group_name text) TO app;
GRANT ALL ON FUNCTION public.atomic_grant_folder(folder bigint, group_name text) TO analyst;


--
-- Name: FUNCTION atomic_insights_folders(env text, member text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_insights_folders(env text, member text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_insights_folders(env text, member text, org text) TO analyst;


--
-- Name: FUNCTION atomic_invitations(org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_invitations(org text) TO app;
GRANT ALL ON FUNCTION public.atomic_invitations(org text) TO analyst;


--
-- Name: FUNCTION atomic_invite(email text, groups text[], first_name text, last_name text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_invite(email text, groups text[], first_name text, last_name text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_invite(email text, groups text[], first_name text, last_name text, org text) TO analyst;


--
-- Name: FUNCTION atomic_link_login(db_role regrole, member text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_link_login(db_role regrole, member text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_link_login(db_role regrole, member text, org text) TO analyst;


--
-- Name: FUNCTION atomic_log(action text, details jsonb, env text, folder bigint); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_log(action text, details jsonb, env text, folder bigint) TO app;
GRANT ALL ON FUNCTION public.atomic_log(action text, details jsonb, env text, folder bigint) TO analyst;


--
-- Name: FUNCTION atomic_login(token text, org text, is_local boolean); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_login(token text, org text, is_local boolean) TO app;
GRANT ALL ON FUNCTION public.atomic_login(token text, org text, is_local boolean) TO analyst;


--
-- Name: FUNCTION atomic_logout(); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_logout() TO app;
GRANT ALL ON FUNCTION public.atomic_logout() TO analyst;


--
-- Name: FUNCTION atomic_member(); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_member() TO app;
GRANT ALL ON FUNCTION public.atomic_member() TO analyst;


--
-- Name: FUNCTION atomic_permissions(member text, env text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_permissions(member text, env text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_permissions(member text, env text, org text) TO analyst;


--
-- Name: FUNCTION atomic_preview(document text, prune boolean); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_preview(document text, prune boolean) TO app;
GRANT ALL ON FUNCTION public.atomic_preview(document text, prune boolean) TO analyst;


--
-- Name: FUNCTION atomic_preview(document jsonb, prune boolean); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_preview(document jsonb, prune boolean) TO app;
GRANT ALL ON FUNCTION public.atomic_preview(document jsonb, prune boolean) TO analyst;


--
-- Name: FUNCTION atomic_preview_secure_folders(env text, enabled boolean, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_preview_secure_folders(env text, enabled boolean, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_preview_secure_folders(env text, enabled boolean, org text) TO analyst;


--
-- Name: FUNCTION atomic_protect(tbl regclass, rule jsonb); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_protect(tbl regclass, rule jsonb) TO app;
GRANT ALL ON FUNCTION public.atomic_protect(tbl regclass, rule jsonb) TO analyst;


--
-- Name: FUNCTION atomic_protect(tbl regclass, resource text, scope_column text, folder_column text, flow_column text, levels jsonb); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_protect(tbl regclass, resource text, scope_column text, folder_column text, flow_column text, levels jsonb) TO app;
GRANT ALL ON FUNCTION public.atomic_protect(tbl regclass, resource text, scope_column text, folder_column text, flow_column text, levels jsonb) TO analyst;


--
-- Name: FUNCTION atomic_purge_audit_log(before timestamp with time zone, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_purge_audit_log(before timestamp with time zone, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_purge_audit_log(before timestamp with time zone, org text) TO analyst;


--
-- Name: FUNCTION atomic_remove_from_group(member text, group_name text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_remove_from_group(member text, group_name text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_remove_from_group(member text, group_name text, org text) TO analyst;


--
-- Name: FUNCTION atomic_remove_member(member text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_remove_member(member text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_remove_member(member text, org text) TO analyst;


--
-- Name: FUNCTION atomic_require(member text, resource text, level text, env text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_require(member text, resource text, level text, env text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_require(member text, resource text, level text, env text, org text) TO analyst;


--
-- Name: FUNCTION atomic_resend_invite(email text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_resend_invite(email text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_resend_invite(email text, org text) TO analyst;


--
-- Name: FUNCTION atomic_revoke_access(db_role regrole); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_revoke_access(db_role regrole) TO app;
GRANT ALL ON FUNCTION public.atomic_revoke_access(db_role regrole) TO analyst;


--
-- Name: FUNCTION atomic_revoke_folder(folder bigint, group_name text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_revoke_folder(folder bigint, group_name text) TO app;
GRANT ALL ON FUNCTION public.atomic_revoke_folder(folder bigint, group_name text) TO analyst;


--
-- Name: FUNCTION atomic_revoke_invite(email text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_revoke_invite(email text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_revoke_invite(email text, org text) TO analyst;


--
-- Name: FUNCTION atomic_search_flows(env text, query text, max_rows integer, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_search_flows(env text, query text, max_rows integer, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_search_flows(env text, query text, max_rows integer, org text) TO analyst;


--
-- Name: FUNCTION atomic_set_external_id(external_id text, env text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_set_external_id(external_id text, env text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_set_external_id(external_id text, env text, org text) TO analyst;


--
-- Name: FUNCTION atomic_set_folder_access(folder bigint, groups text[]); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_set_folder_access(folder bigint, groups text[]) TO app;
GRANT ALL ON FUNCTION public.atomic_set_folder_access(folder bigint, groups text[]) TO analyst;


--
-- Name: FUNCTION atomic_set_folder_level(folder bigint, group_name text, level text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_set_folder_level(folder bigint, group_name text, level text) TO app;
GRANT ALL ON FUNCTION public.atomic_set_folder_level(folder bigint, group_name text, level text) TO analyst;


--
-- Name: FUNCTION atomic_set_secure_folders(env text, enabled boolean, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_set_secure_folders(env text, enabled boolean, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_set_secure_folders(env text, enabled boolean, org text) TO analyst;


--
-- Name: FUNCTION atomic_sign_in(token text, org text, is_local boolean); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_sign_in(token text, org text, is_local boolean) TO app;
GRANT ALL ON FUNCTION public.atomic_sign_in(token text, org text, is_local boolean) TO analyst;


--
-- Name: FUNCTION atomic_trust_function(fn regprocedure); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_trust_function(fn regprocedure) TO app;
GRANT ALL ON FUNCTION public.atomic_trust_function(fn regprocedure) TO analyst;


--
-- Name: FUNCTION atomic_trust_issuer(issuer text, jwks jsonb, audience text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_trust_issuer(issuer text, jwks jsonb, audience text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_trust_issuer(issuer text, jwks jsonb, audience text, org text) TO analyst;


--
-- Name: FUNCTION atomic_unlink_login(db_role regrole); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_unlink_login(db_role regrole) TO app;
GRANT ALL ON FUNCTION public.atomic_unlink_login(db_role regrole) TO analyst;


--
-- Name: FUNCTION atomic_unprotect(tbl regclass); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_unprotect(tbl regclass) TO app;
GRANT ALL ON FUNCTION public.atomic_unprotect(tbl regclass) TO analyst;


--
-- Name: FUNCTION atomic_update_environment(env text, name text, active boolean, custom_fields jsonb, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_update_environment(env text, name text, active boolean, custom_fields jsonb, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_update_environment(env text, name text, active boolean, custom_fields jsonb, org text) TO analyst;


--
-- Name: FUNCTION atomic_update_group(group_name text, roles text[], environments text[], description text, name text, all_environments boolean, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_update_group(group_name text, roles text[], environments text[], description text, name text, all_environments boolean, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_update_group(group_name text, roles text[], environments text[], description text, name text, all_environments boolean, org text) TO analyst;


--
-- Name: FUNCTION atomic_update_member(member text, first_name text, last_name text, email text, external_id text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_update_member(member text, first_name text, last_name text, email text, external_id text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_update_member(member text, first_name text, last_name text, email text, external_id text, org text) TO analyst;


--
-- Name: FUNCTION atomic_update_organization(name text, preferences jsonb, prevent_escalation boolean, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_update_organization(name text, preferences jsonb, prevent_escalation boolean, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_update_organization(name text, preferences jsonb, prevent_escalation boolean, org text) TO analyst;


--
-- Name: FUNCTION atomic_update_role(role_name text, permissions jsonb, description text, name text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_update_role(role_name text, permissions jsonb, description text, name text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_update_role(role_name text, permissions jsonb, description text, name text, org text) TO analyst;


--
-- Name: FUNCTION atomic_who_can(resource text, level text, env text, org text); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_who_can(resource text, level text, env text, org text) TO app;
GRANT ALL ON FUNCTION public.atomic_who_can(resource text, level text, env text, org text) TO analyst;


--
-- Name: FUNCTION atomic_who_sees(folder bigint); Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON FUNCTION public.atomic_who_sees(folder bigint) TO app;
GRANT ALL ON FUNCTION public.atomic_who_sees(folder bigint) TO analyst;


--
-- Name: TABLE actions; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT ON TABLE atomic.actions TO app;
GRANT SELECT ON TABLE atomic.actions TO analyst;


--
-- Name: TABLE audit_trail; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT ON TABLE atomic.audit_trail TO app;
GRANT SELECT ON TABLE atomic.audit_trail TO analyst;


--
-- Name: TABLE folder_groups; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT ON TABLE atomic.folder_groups TO app;
GRANT SELECT ON TABLE atomic.folder_groups TO analyst;


--
-- Name: TABLE group_permissions; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT ON TABLE atomic.group_permissions TO app;
GRANT SELECT ON TABLE atomic.group_permissions TO analyst;


--
-- Name: TABLE member_groups; Type: ACL; Schema: atomic; Owner: postgres
--

GRANT SELECT ON TABLE atomic.member_groups TO app;
GRANT SELECT ON TABLE atomic.member_groups TO analyst;


--
-- Name: TABLE events; Type: ACL; Schema: public; Owner: postgres
--

GRANT ALL ON TABLE public.events TO app;


--
-- Name: TABLE notes; Type: ACL; Schema: public; Owner: postgres
--

GRANT SELECT ON TABLE public.notes TO app;
GRANT SELECT ON TABLE public.notes TO analyst;


--
-- Name: TABLE remarks; Type: ACL; Schema: public; Owner: postgres
--

GRANT SELECT ON TABLE public.remarks TO app;


--
-- PostgreSQL database dump complete
--


