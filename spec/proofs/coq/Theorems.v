(** What is proved. To review the claims, read this file, Claims.v and model/;
    nothing in lemmas/ needs to be trusted. For each theorem, broken/ has a
    faulty model in which the same statement is false. *)

From Coq Require Import Lia Znumtheory.
From Express Require Import Claims.
From Express Require Bytes Draws FieldLaws Link Positions Primality SketchRoots SNIP Tree ZeroKnowledge.
Local Open Scope F_scope.

(** * The field *)

Theorem p_is_prime : prime p.
Proof. exact Primality.p_prime. Qed.

Theorem F_is_a_field :
  ring_theory 0 1 add mul sub neg eq /\ 1 <> 0 /\ forall a, a <> 0 -> exists b, a * b = 1.
Proof. exact (conj FieldLaws.F_ring (conj FieldLaws.one_nonzero FieldLaws.inverse_exists)). Qed.

Theorem F_has_p_elements :
  (forall a, exists n, (0 <= n < p)%Z /\ element n = a) /\
  (forall n k, (0 <= n < p)%Z -> (0 <= k < p)%Z -> element n = element k -> n = k).
Proof.
  split; [|exact FieldLaws.element_injective].
  intros a. exists (value a). auto using FieldLaws.value_range, FieldLaws.element_value.
Qed.

(** * 1. The DPF is correct *)

Theorem gen_succeeds : forall PRG depth alpha message source,
  (1 <= depth <= MaxDepth)%N -> (alpha < 2 ^ depth)%N -> (1 <= len message <= MaxSize)%N ->
  (48 <= length source)%nat ->
  exists keys, Gen PRG depth alpha message source = Ok keys.
Proof. exact Tree.Gen_succeeds. Qed.

Theorem dpf_correct : forall PRG depth alpha message source k0 k1 x,
  Gen PRG depth alpha message source = Ok (k0, k1) -> (x < 2 ^ depth)%N ->
  public k0 = public k1 /\
  exists leaf0 payload0 leaf1 payload1,
    EvalAt PRG k0 x = Ok (leaf0, payload0) /\ EvalAt PRG k1 x = Ok (leaf1, payload1) /\
    (x = alpha -> bit leaf0 <> bit leaf1 /\ xor payload0 payload1 = message) /\
    (x <> alpha -> leaf0 = leaf1 /\ xor payload0 payload1 = zeros (length message)).
Proof.
  intros * (Hpublic & Hdepth & Hsize & Hbits & Hmessage & Hequal)%Tree.Gen_correct Hx.
  split; [assumption|]. do 4 eexists.
  do 2 (split; [apply Tree.EvalAt_in_range; congruence|]). split.
  - intros ->. split; [rewrite Hbits; apply no_fixpoint_negb | exact Hmessage].
  - intros Hne. now rewrite <- Hpublic, Hequal, Bytes.xor_self, Tree.Payload_length, Hsize.
Qed.

(** * 2. The audited vector decides which mailboxes change, for any keys *)

Theorem equal_leaves_equal_payloads : forall PRG k0 k1 x leaf0 payload0 leaf1 payload1,
  public k0 = public k1 ->
  EvalAt PRG k0 x = Ok (leaf0, payload0) -> EvalAt PRG k1 x = Ok (leaf1, payload1) ->
  (contribution false leaf0 + contribution true leaf1 = 0 <-> leaf0 = leaf1) /\
  (leaf0 = leaf1 -> payload0 = payload1).
Proof.
  intros * Hpublic. rewrite !Tree.EvalAt_output, Hpublic. destruct (x <? _)%N; [|easy].
  intros [= <- <-] [= <- <-]. split; [apply Link.entry_at_zero | congruence].
Qed.

Theorem changes_at_most_weight : forall PRG k0 k1 points e0 e1,
  public k0 = public k1 -> Eval PRG k0 points = Ok e0 -> Eval PRG k1 points = Ok e1 ->
  (changed e0 e1 <= weight (write_vector e0 e1))%nat.
Proof. exact Link.changed_le_weight. Qed.

(** * 3. The audit is complete *)

(** [audit_complete] assumes that Gen succeeds at an address's point, that Prove
    succeeds, and that the query point is permitted. With [gen_succeeds], the next
    three theorems show that these conditions can be met. *)
Theorem locate_in_range : forall v, (Locate v < 2 ^ 128)%N.
Proof. exact Bytes.Locate_bound. Qed.

(** This also ties Prove to [ProveWith], which part 6 is about. *)
Theorem prove_uses_its_draws : forall totals drawn,
  Prove totals (source_of drawn) = Ok (ProveWith totals drawn).
Proof. exact Draws.Prove_source_of. Qed.

Theorem permitted_points : forall t, permitted t = true <-> t <> 0 /\ t <> 1 /\ t <> 2.
Proof.
  intros t. unfold permitted.
  destruct (FieldLaws.equal_spec t 0), (FieldLaws.equal_spec t 1), (FieldLaws.equal_spec t 2); cbn; intuition easy.
Qed.

Theorem audit_complete : forall PRG before v after message source k0 k1 seed,
  let V := before ++ v :: after in
  (forall u, In u (before ++ after) -> Locate u <> Locate v) ->
  Gen PRG 128 (Locate v) message source = Ok (k0, k1) ->
  exists s0 s1 totals,
    server_sums PRG false k0 seed V = Ok s0 /\ server_sums PRG true k1 seed V = Ok s1 /\
    Statement PRG k0 k1 seed v = Ok totals /\ totals = total s0 s1 /\ valid totals /\
    forall source' proof t, Prove totals source' = Ok proof -> permitted t = true -> accepts s0 s1 proof t.
Proof.
  intros * Hothers HGen.
  destruct (Link.honest_totals PRG v before after message source k0 k1 seed Hothers HGen)
    as (s0 & s1 & H0 & H1 & Hstatement & Hvalid).
  exists s0, s1, (total s0 s1). repeat split; try assumption.
  intros * [drawn ->]%SNIP.Prove_draws. now apply SNIP.snip_complete.
Qed.

(** * 4. The sketch is sound *)

Theorem sketch_two_roots : forall w,
  (2 <= weight w)%nat -> (Z.of_nat (length w) <= p)%Z ->
  exists i, (i < length w)%nat /\
    forall before after, length before = i -> (i + 1 + length after = length w)%nat ->
      at_most 2 (fun ri => valid (sum_up w (before ++ ri :: after))).
Proof. exact SketchRoots.two_roots. Qed.

(** Of the [p ^ n] coefficient vectors, that is a fraction [2 / p]. *)
Theorem sketch_sound : forall w,
  let n := Z.of_nat (length w) in
  (2 <= weight w)%nat -> (n <= p)%Z ->
  at_most (2 * p ^ (n - 1)) (unlucky w).
Proof. exact SketchRoots.root_count. Qed.

(** * 5. The SNIPs are sound *)

Theorem snip_sound : forall s0 s1 proof,
  ~ valid (total s0 s1) -> at_most 2 (accepts s0 s1 proof).
Proof. exact SNIP.snip_sound. Qed.

(** A proof fits two values of [c] at most, so the writer must know [c] (G3). *)
Theorem proof_binds_c : forall proof,
  let fits x := x * x = claimed_square proof in
  at_most 2 fits /\
  forall s0 s1, ~ fits (c (total s0 s1)) -> at_most 2 (accepts s0 s1 proof).
Proof. exact SNIP.snip_binds. Qed.

(** Theorems 2, 4 and 5 together. Keys that would change two mailboxes pass at
    two query points at most, unless the seed gives coefficients that are unlucky
    for their write vector. A fraction [2 / p] of all coefficient vectors are, at
    most. How often a seed gives one depends on AES, and is argued in section 14.3. *)
Theorem audit_sound : forall PRG k0 k1 V e0 e1,
  public k0 = public k1 -> (len V <= MaxMailboxes)%N ->
  Eval PRG k0 (map Locate V) = Ok e0 -> Eval PRG k1 (map Locate V) = Ok e1 ->
  (2 <= changed e0 e1)%nat ->
  let w := write_vector e0 e1 in
  at_most (2 * p ^ (Z.of_nat (length V) - 1)) (unlucky w) /\
  forall seed, exists s0 s1,
    server_sums PRG false k0 seed V = Ok s0 /\ server_sums PRG true k1 seed V = Ok s1 /\
    (~ unlucky w (map (Coefficient seed) V) -> forall proof, at_most 2 (accepts s0 s1 proof)).
Proof.
  intros * Hpublic Hsize H0 H1 Hchanged.
  pose proof (changes_at_most_weight _ _ _ _ _ _ Hpublic H0 H1) as Hweight.
  assert (Hlength : length (write_vector e0 e1) = length V).
  { apply Tree.Eval_output in H0 as ->, H1 as ->. now rewrite Link.write_vector_outputs, !map_length. }
  split.
  - rewrite <- Hlength. apply sketch_sound; [lia|].
    pose proof FieldLaws.p_large. unfold len, MaxMailboxes in Hsize. lia.
  - intros seed. destruct (Link.server_totals PRG k0 k1 seed V e0 e1 H0 H1) as (s0 & s1 & ? & ? & E).
    exists s0, s1. repeat split; try assumption. intros Hlucky proof. apply snip_sound.
    unfold unlucky in Hlucky. rewrite map_length, <- E in Hlucky. auto.
Qed.

(** * 6. The SNIPs are zero knowledge *)

Theorem openings_zero_knowledge : forall s0 s1 s0' s1' t,
  permitted t = true -> valid (total s0 s1) -> valid (total s0' s1') ->
  same_distribution (openings s0 s1 t) (openings s0' s1' t).
Proof. exact ZeroKnowledge.openings_hide. Qed.

(** With [other'] the negation of [own], the right-hand side is a simulator. *)
Theorem view_zero_knowledge : forall b own other other' t,
  permitted t = true -> valid (total own other) -> valid (total own other') ->
  same_distribution (view b own other t) (view b own other' t).
Proof. exact ZeroKnowledge.view_hides. Qed.

(** * 7. Suite 2

    Parts 1, 2, 4 and 6, [snip_sound] and [proof_binds_c] hold for any depth, PRG and
    points, and so for both suites. These four are about what differs. *)

Theorem expansion_is_eval : forall PRG k n,
  (N.of_nat n <= 2 ^ len (corrections (public k)))%N ->
  exists e, EvalFirst PRG k (N.of_nat n) = Ok e /\ Eval PRG k (positions n) = Ok e.
Proof. intros. eexists. auto using Positions.EvalFirst_ok, Positions.Eval_positions. Qed.

Theorem suite2_complete : forall PRG before v after message source k0 k1 seed,
  let V := before ++ v :: after in
  (len V <= MaxMailboxes)%N ->
  Gen PRG 30 (len before) message source = Ok (k0, k1) ->
  exists s0 s1 totals,
    positional_sums PRG false k0 seed V = Ok s0 /\ positional_sums PRG true k1 seed V = Ok s1 /\
    StatementAt PRG k0 k1 seed (len before) v = Ok totals /\ totals = total s0 s1 /\ valid totals /\
    forall source' proof t, Prove totals source' = Ok proof -> permitted t = true -> accepts s0 s1 proof t.
Proof.
  intros * Hsize HGen.
  destruct (Positions.honest_totals PRG v before after message source k0 k1 seed Hsize HGen)
    as (s0 & s1 & H0 & H1 & Hstatement & Hvalid).
  exists s0, s1, (total s0 s1). repeat split; try assumption.
  intros * [drawn ->]%SNIP.Prove_draws. now apply SNIP.snip_complete.
Qed.

(** [audit_sound] for positions. *)
Theorem suite2_sound : forall PRG k0 k1 V e0 e1,
  public k0 = public k1 -> (len V <= MaxMailboxes)%N ->
  EvalFirst PRG k0 (len V) = Ok e0 -> EvalFirst PRG k1 (len V) = Ok e1 ->
  (2 <= changed e0 e1)%nat ->
  let w := write_vector e0 e1 in
  at_most (2 * p ^ (Z.of_nat (length V) - 1)) (unlucky w) /\
  forall seed, exists s0 s1,
    positional_sums PRG false k0 seed V = Ok s0 /\ positional_sums PRG true k1 seed V = Ok s1 /\
    (~ unlucky w (map (Coefficient seed) V) -> forall proof, at_most 2 (accepts s0 s1 proof)).
Proof.
  intros * Hpublic Hsize H0 H1 Hchanged.
  pose proof (Positions.EvalFirst_Eval _ _ _ _ H0) as E0. pose proof (Positions.EvalFirst_Eval _ _ _ _ H1) as E1.
  pose proof (changes_at_most_weight _ _ _ _ _ _ Hpublic E0 E1) as Hweight.
  assert (Hlength : length (write_vector e0 e1) = length V).
  { apply Tree.Eval_output in E0 as ->, E1 as ->. now rewrite Link.write_vector_outputs, map_length, Positions.positions_length. }
  split.
  - rewrite <- Hlength. apply sketch_sound; [lia|].
    pose proof FieldLaws.p_large. unfold len, MaxMailboxes in Hsize. lia.
  - intros seed. destruct (Positions.server_totals PRG k0 k1 seed V e0 e1 H0 H1) as (s0 & s1 & ? & ? & E).
    exists s0, s1. repeat split; try assumption. intros Hlucky proof. apply snip_sound.
    unfold unlucky in Hlucky. rewrite map_length, <- E in Hlucky. auto.
Qed.

(** Anyone can make keys that aim at a position. But a proof for them fits two
    coefficients at most, and passes only if the address there gives one of those. *)
Theorem suite2_needs_the_address : forall PRG k0 k1 before v after e0 e1 w proof,
  let V := before ++ v :: after in
  EvalFirst PRG k0 (len V) = Ok e0 -> EvalFirst PRG k1 (len V) = Ok e1 ->
  write_vector e0 e1 = only_at before w after -> w <> 0 ->
  let fits r := (w * r) * (w * r) = claimed_square proof in
  at_most 2 fits /\
  forall seed, exists s0 s1,
    positional_sums PRG false k0 seed V = Ok s0 /\ positional_sums PRG true k1 seed V = Ok s1 /\
    (~ fits (Coefficient seed v) -> at_most 2 (accepts s0 s1 proof)).
Proof.
  intros * H0 H1 Hvector Hw. destruct (proof_binds_c proof) as [Hfew Hbinds]. split.
  - exact (Positions.at_most_scaled _ _ _ Hw Hfew).
  - intros seed. destruct (Positions.server_totals PRG k0 k1 seed _ e0 e1 H0 H1) as (s0 & s1 & ? & ? & E).
    exists s0, s1. repeat split; try assumption. intros Hmisses. apply Hbinds.
    subst V. now rewrite E, Hvector, Positions.sum_up_only.
Qed.
