SELECT pg_catalog.set_config('search_path', '', false);
CREATE TABLE public.alembic_version (
    version_num character varying(32) NOT NULL
);
CREATE TABLE public.cellindex (
    identity text NOT NULL,
    counter bigint NOT NULL,
    token text NOT NULL,
    next_id bigint NOT NULL
);
CREATE TABLE public.changes (
    counter bigint NOT NULL,
    token text NOT NULL
);
CREATE TABLE public.entries (
    id bigint NOT NULL,
    source_id bigint NOT NULL,
    name text NOT NULL,
    collection text NOT NULL,
    origin text,
    centring text NOT NULL,
    space_group text,
    formula text,
    metadata text,
    dimension smallint NOT NULL,
    bravais text NOT NULL,
    volume double precision NOT NULL,
    a double precision NOT NULL,
    b double precision NOT NULL,
    c double precision,
    alpha double precision,
    beta double precision,
    gamma double precision NOT NULL,
    reduced_a double precision NOT NULL,
    reduced_b double precision NOT NULL,
    reduced_c double precision,
    reduced_alpha double precision,
    reduced_beta double precision,
    reduced_gamma double precision NOT NULL,
    atoms integer,
    atoms_centring text
);
CREATE TABLE public.removals (
    counter bigint NOT NULL,
    first_id bigint NOT NULL,
    stop_id bigint NOT NULL
);
CREATE TABLE public.sources (
    id bigint NOT NULL,
    key text NOT NULL,
    location text NOT NULL,
    digest text NOT NULL,
    entry_count bigint NOT NULL,
    complete boolean NOT NULL,
    skipped text,
    reader integer,
    options text,
    with_atoms boolean,
    signature text
);
CREATE TABLE public.structures (
    entry_id bigint NOT NULL,
    summary bytea NOT NULL,
    sites bytea NOT NULL
);
INSERT INTO public.alembic_version VALUES ('0002');
INSERT INTO public.cellindex VALUES ('10f1694170bb4ee1b81c32785b3a8c4d', 10, 'c4f872216ce7473cbed4db088a771458', 17);
INSERT INTO public.changes VALUES (0, '10f1694170bb4ee1b81c32785b3a8c4d');
INSERT INTO public.changes VALUES (1, 'b274979ad94849d9a46b22c88467adaa');
INSERT INTO public.changes VALUES (2, '59f285f085bb4a6385e932d5a962b566');
INSERT INTO public.changes VALUES (3, 'c6b685089aff44ba8622103439eea083');
INSERT INTO public.changes VALUES (4, '882fbc8f2e114b29b0a4688566ae3c57');
INSERT INTO public.changes VALUES (5, 'e633c8ad1e304bd5bf4afa86f1ac9f32');
INSERT INTO public.changes VALUES (6, '7c5d54b5730c4c72b7bbcc9e4e43d3b4');
INSERT INTO public.changes VALUES (7, '49fed0ea9f3f44c5949a4e7bd63293c9');
INSERT INTO public.changes VALUES (8, '9502276a0e6049af845629ab20735f2a');
INSERT INTO public.changes VALUES (9, '51d4c5bb8d614f12b1d28337116798aa');
INSERT INTO public.changes VALUES (10, 'c4f872216ce7473cbed4db088a771458');
INSERT INTO public.entries VALUES (1, 1, 'turned', 'structures', NULL, 'P', 'P 1', 'O2 Ti', NULL, 3, 'tP', 62.70317336200001, 2.962, 4.601, 4.601, 90, 90, 90, 2.962, 4.601, 4.601, 90, 90, 90, 6, NULL);
INSERT INTO public.entries VALUES (2, 2, 'doubled.vasp', 'structures', NULL, 'P', NULL, 'O8 Ti4', '{"title":"doubled"}', 3, 'tP', 124.89841944800001, 4.594, 4.594, 5.918, 90, 90, 90, 4.594, 4.594, 5.918, 90, 90, 90, 6, 'X(0,0,1/2)');
INSERT INTO public.entries VALUES (3, 3, 'brucite', 'structures', NULL, 'P', 'P -3 m 1', 'Fe0.2 H2 Mg0.8 O2', NULL, 3, 'hP', 41.16366189515763, 3.166, 3.166, 4.742, 90, 90, 120, 3.166, 3.166, 4.742, 90, 90, 120, 3, NULL);
INSERT INTO public.entries VALUES (4, 4, 'iron.vasp', 'structures', NULL, 'P', NULL, 'Fe2', '{"title":"iron"}', 3, 'cP', 23.541197896000007, 2.866, 2.866, 2.866, 90, 90, 90, 2.866, 2.866, 2.866, 90, 90, 90, NULL, NULL);
INSERT INTO public.entries VALUES (5, 5, 'rutile', 'oxides', NULL, 'P', 'P 42/m n m', 'O2 Ti', '{"z":2,"temperature":295}', 3, 'tP', 62.449209724000006, 4.594, 4.594, 2.959, 90, 90, 90, 2.959, 4.594, 4.594, 90, 90, 90, 6, NULL);
INSERT INTO public.entries VALUES (6, 6, 'silicon', 'default', NULL, 'F', 'Fd-3m', 'Si', '{"note":"wafer, 25 \u00b0C"}', 3, 'cF', 40.04786949775001, 5.431, 5.431, 5.431, 90, 90, 90, 3.8402969286241397, 3.8402969286241397, 3.8402969286241397, 60, 60, 60, NULL, NULL);
INSERT INTO public.entries VALUES (8, 6, 'graphene', 'default', NULL, 'P', NULL, 'C', '{"note":"one layer"}', 2, 'hp', 5.257896569894848, 2.464, 2.464, NULL, NULL, NULL, 120, 2.464, 2.464, NULL, NULL, NULL, 120, NULL, NULL);
INSERT INTO public.entries VALUES (9, 6, 'α-quartz', 'default', NULL, 'P', 'P3221', 'SiO2', NULL, 3, 'hP', 112.98475761353667, 4.913, 4.913, 5.405, 90, 90, 120, 4.913, 4.913, 5.405, 90, 90, 120, NULL, NULL);
INSERT INTO public.entries VALUES (10, 7, 'halite', 'minerals', NULL, 'F', 'F m -3 m', 'Cl Na', NULL, 3, 'cF', 44.85153599999999, 5.64, 5.64, 5.64, 90, 90, 90, 3.988082245892128, 3.988082245892128, 3.988082245892128, 60, 60, 60, 2, NULL);
INSERT INTO public.entries VALUES (11, 8, 'rutile_cold', 'minerals', NULL, 'P', 'P 42/m n m', 'O2 Ti', '{"z":2,"temperature":100}', 3, 'tP', 62.153840826, 4.587, 4.587, 2.954, 90, 90, 90, 2.954, 4.587, 4.587, 90, 90, 90, 6, NULL);
INSERT INTO public.entries VALUES (12, 9, 'film', 'films', NULL, 'P', NULL, NULL, NULL, 3, 'tP', 62.825982999999994, 3.905, 3.905, 4.12, 90, 90, 90, 3.905, 3.905, 4.12, 90, 90, 90, NULL, NULL);
INSERT INTO public.entries VALUES (13, 9, 'needle', 'films', NULL, 'P', NULL, NULL, NULL, 3, 'mP', 733.3864281099798, 7.1, 8.3, 12.7, 90, 101.5, 90, 7.1, 8.3, 12.7, 90, 101.5, 90, NULL, NULL);
INSERT INTO public.entries VALUES (14, 10, 'silicon_primitive', 'partner', '/srv/lab/partner.csv', 'P', NULL, 'Si', '{"batch":"B7"}', 3, 'cF', 40.069869098066356, 3.841, 3.841, 3.841, 60, 60, 60, 3.841, 3.841, 3.841, 60, 60, 60, NULL, NULL);
INSERT INTO public.entries VALUES (15, 10, 'corundum', 'partner', '/srv/lab/partner.csv', 'R', 'R-3c', 'Al2O3', '{"batch":"B8"}', 3, 'hR', 84.93435036238105, 4.759, 4.759, 12.991, 90, 90, 120, 4.759, 4.759000000000002, 5.128464400881722, 62.355832601844, 62.355832601844, 60, NULL, NULL);
INSERT INTO public.removals VALUES (10, 7, 8);
INSERT INTO public.removals VALUES (10, 16, 17);
INSERT INTO public.sources VALUES (1, 'caff4df4b9aebbb09c8464378e24662f4b18fc98', '/srv/lab/turned.cif', 'b5169306b8eafef331470902bd1124415af5512b10c87ba94743141490bf02a9', 1, true, NULL, 1, '{"columns": [], "encoding": null, "named": true}', true, '542 1798128913329509127 1798128918230319444 1442208');
INSERT INTO public.sources VALUES (2, 'a6f50dff463e7f6e662acf8d4978a12e9e8b4ffd', '/srv/lab/doubled.vasp', 'fcfb5707e6ec283d0e75040f5401a49d6b14cf0588a92e5489262ea8a94fa76c', 1, true, NULL, 1, '{"columns": [], "encoding": null, "named": true}', true, '310 1798128913329562548 1798128918229628981 1442202');
INSERT INTO public.sources VALUES (3, '79897440b56170b69695019a735e941304d9ae20', '/srv/lab/brucite.cif', 'bd735306756a92bb5b9222250caa1dbac534584800b99e144c9efb684273bc04', 1, true, NULL, 1, '{"columns": [], "encoding": null, "named": true}', true, '530 1798128913331640489 1798128918229961113 1442205');
INSERT INTO public.sources VALUES (4, '47a4cec9070ac8330e8dc3a71a3df20618d8a6f2', '/srv/lab/iron.vasp', 'a14ed727dec4ed26b0d7d01fef425eb1232c63da7b67dea41efa1cc23f67be2e', 1, true, NULL, 1, '{"columns": [], "encoding": null, "named": true}', false, '69 1798128913333586914 1798128918229741161 1442203');
INSERT INTO public.sources VALUES (5, '39b70e55eccc5509299efec6a49b584ab627b31e', '/srv/lab/rutile.cif', 'a3905cc1f69e073c39cf5acc3516cf172a3467e77e97a416ef8a980a91cfb747', 1, true, NULL, 1, '{"columns": [], "encoding": null, "named": true}', true, '399 1798128661762761906 1798128918229362472 1442034');
INSERT INTO public.sources VALUES (7, 'a1757662af2e510d18bafc76cc92f8f5e5b14a87', '/srv/lab/packed.zip!halite.cif', '23960c1522a7ca7d7e12bba174ce18d4aeadf4bd08b7a5e23e4e431201261a04', 1, true, NULL, 1, NULL, true, NULL);
INSERT INTO public.sources VALUES (8, '5d4b9239cc1b8d066f4fbed26789779677c2f49d', '/srv/lab/packed.zip!rutile_cold.cif', 'e16d45074e363961773394cccddb29cde9bb5e77583b17af2272145c742f0987', 1, true, NULL, 1, NULL, true, NULL);
INSERT INTO public.sources VALUES (9, '0a6d48038d98d37ec630061b00f04b8b83d8b023', '/srv/lab/nanometres.csv', 'bb162822fb2f2d67a8edc92a2cef00db12c95573661797fbcd4c535fc63ac6cf', 2, true, NULL, 1, '{"columns": [["a", "Len1"], ["alpha", "Ang1"], ["b", "Len2"], ["beta", "Ang2"], ["c", "Len3"], ["gamma", "Ang3"], ["name", "Sample"], ["unit", "nm"]], "encoding": null, "named": true}', true, '105 1798128661762761906 1798128918230067953 1442206');
INSERT INTO public.sources VALUES (6, '573157daec74e7be168f430c794c173e41a9b614', '/srv/lab/cells.csv', '8c9201ff4b9bf0bd332c2db7bdf295e9b9f83a679757af9459991032bba0e3fb', 3, false, '[["impossible", 6, "NO_PARALLELEPIPED", "10\u00b0, 10\u00b0, 170\u00b0", ""]]', 1, '{"columns": [], "encoding": null, "named": true}', true, '286 1798128661762091741 1798128918229852439 1442204');
INSERT INTO public.sources VALUES (10, 'c2fc5ee5c8d34cb3aa62a2c0f0c5e52dbc10ace7', '/srv/lab/export.json', '0559ff04e4fb55ce7ea3cae489e0714f1d284fea2882c40cb8c5bea95abdeca7', 2, false, NULL, 1, '{"columns": [], "encoding": null, "named": true}', true, '1064 1798128661762761906 1798128918230429179 1442209');
INSERT INTO public.structures VALUES (1, '\xad9ab095015a4f40060000000600000000800200000000000000000000000000008002000000000000000000000000005c35653b', '\x0016102790d00300a086010000000000081027b0710b00a074040040540c0008102790d00300c039060020b30400161027b0710b00c027090020a10700081027b0710b00e0da0d0000ee020008102790d00300c0150c00208f0a00');
INSERT INTO public.structures VALUES (2, '\x07d048b47f394f4006000000060000000080020000000000000000000000000000800200000000000000000000000000398a68ae', '\x0016102700000000000000000000000008102768a7040068a7040000000000081027b8f9020088480c0090d0030008102788480c00b8f9020090d0030016102720a1070020a1070090d00300081027d89a0a00d89a0a0000000000');
INSERT INTO public.structures VALUES (3, '\xd7a67bdff2944440030000000300000000880000000000000000000000000000008800000000000000000000000000002eb55040', '\x000c1027000000000000000000000000081027151605002b2c0a00605b03000810272b2c0a0015160500e0e60b00');
INSERT INTO public.structures VALUES (5, '\x07d048b47f394f40060000000600000000800200000000000000000000000000008002000000000000000000000000002385f03e', '\x00161027000000000000000000000000081027b8f9020088480c0020a1070008102768a7040068a704000000000016102720a1070020a1070020a10700081027d89a0a00d89a0a000000000008102788480c00b8f9020020a10700');
INSERT INTO public.structures VALUES (10, '\xedaeb321ff6c464002000000020000000010400000000000000000000000000000104000000000000000000000000000aa5efe0c', '\x000b102700000000000000000000000011102720a1070020a1070020a10700');
INSERT INTO public.structures VALUES (11, '\xd53a620eb1134f40060000000600000000800200000000000000000000000000008002000000000000000000000000002385f03e', '\x00161027000000000000000000000000081027b8f9020088480c0020a1070008102768a7040068a704000000000016102720a1070020a1070020a10700081027d89a0a00d89a0a000000000008102788480c00b8f9020020a10700');
ALTER TABLE ONLY public.alembic_version
    ADD CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num);
ALTER TABLE ONLY public.cellindex
    ADD CONSTRAINT cellindex_pkey PRIMARY KEY (identity);
ALTER TABLE ONLY public.changes
    ADD CONSTRAINT changes_pkey PRIMARY KEY (counter);
ALTER TABLE ONLY public.entries
    ADD CONSTRAINT entries_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.removals
    ADD CONSTRAINT removals_pkey PRIMARY KEY (counter, first_id);
ALTER TABLE ONLY public.sources
    ADD CONSTRAINT sources_key_key UNIQUE (key);
ALTER TABLE ONLY public.sources
    ADD CONSTRAINT sources_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.structures
    ADD CONSTRAINT structures_pkey PRIMARY KEY (entry_id);
CREATE INDEX ix_entries_folded ON public.entries USING btree (id) WHERE (atoms_centring IS NOT NULL);
CREATE INDEX ix_entries_name ON public.entries USING btree (name);
CREATE INDEX ix_entries_source_id ON public.entries USING btree (source_id);
CREATE INDEX ix_sources_digest ON public.sources USING btree (digest);
ALTER TABLE ONLY public.entries
    ADD CONSTRAINT entries_source_id_fkey FOREIGN KEY (source_id) REFERENCES public.sources(id);
ALTER TABLE ONLY public.structures
    ADD CONSTRAINT structures_entry_id_fkey FOREIGN KEY (entry_id) REFERENCES public.entries(id) ON DELETE CASCADE;
