(** From the keys, through the leaves, to the sums that the SNIPs are about. *)

From Coq Require Import Lia.
From Express Require Import Claims Bytes FieldLaws SketchRoots Tree.
Local Open Scope F_scope.

Definition entry (leaf0 leaf1 : N) : F := contribution false leaf0 + contribution true leaf1.

(** Leaves are below 2^127, which is below [p] (G15). *)
Lemma entry_zero a b : (a < 2 ^ 127)%N -> (b < 2 ^ 127)%N -> entry a b = 0 <-> a = b.
Proof.
  intros Ha Hb. replace (entry a b) with (Reduce a - Reduce b) by (cbn; unfold entry, contribution; ring).
  rewrite sub_zero. split; [|congruence]. pose proof p_large. intros E%element_injective; lia.
Qed.

Lemma combine_map {A B C} (f : A -> B) (g : A -> C) l : combine (map f l) (map g l) = map (fun a => (f a, g a)) l.
Proof. induction l; cbn; congruence. Qed.

Lemma sum_up_linear {A} (f g r : A -> F) l :
  total (sum_up (map f l) (map r l)) (sum_up (map g l) (map r l)) = sum_up (map (fun a => f a + g a) l) (map r l).
Proof. induction l as [|a l IH]; cbn; [|rewrite <- IH]; apply sums_eq; cbn; ring. Qed.

Lemma sum_up_zero {A} (w r : A -> F) l : (forall a, In a l -> w a = 0) ->
  sum_up (map w l) (map r l) = {| m := 0; c := 0; C := 0 |}.
Proof.
  induction l as [|a l IH]; intros H; [reflexivity|]. cbn in *.
  rewrite IH, H by auto. apply sums_eq; cbn; ring.
Qed.

Section AnyPRG.
  Variable PRG : bytes -> prg.
  Notation leaf_at := (leaf_at PRG).
  Notation output := (output PRG).

  Definition entry_at (k0 k1 : key) (x : N) : F := entry (leaf_at k0 x) (leaf_at k1 x).

  Lemma entry_at_zero k0 k1 x : entry_at k0 k1 x = 0 <-> leaf_at k0 x = leaf_at k1 x.
  Proof. apply entry_zero; apply Leaf_bound. Qed.

  Lemma write_vector_outputs k0 k1 points :
    write_vector (map (output k0) points) (map (output k1) points) = map (entry_at k0 k1) points.
  Proof. unfold write_vector. now rewrite combine_map, map_map. Qed.

  Lemma changed_le_weight k0 k1 points e0 e1 :
    public k0 = public k1 -> Eval PRG k0 points = Ok e0 -> Eval PRG k1 points = Ok e1 ->
    (changed e0 e1 <= weight (write_vector e0 e1))%nat.
  Proof.
    intros Hpublic ->%Eval_output ->%Eval_output. rewrite write_vector_outputs.
    unfold changed, weight. rewrite combine_map.
    induction points as [|x points IH]; [reflexivity|]. cbn [map filter].
    destruct (list_eq_dec _ _ _) as [|Hne], (equal_spec (entry_at k0 k1 x) 0) as [E%entry_at_zero|];
      cbn [negb length]; try lia.
    destruct Hne. unfold Tree.output. now rewrite Hpublic, E.
  Qed.

  Definition sums_of (b : bool) (k : key) (seed : bytes) (V : list bytes) : sums :=
    sum_up (map (fun v => contribution b (leaf_at k (Locate v))) V) (map (Coefficient seed) V).

  Lemma server_sums_ok b k seed V e :
    Eval PRG k (map Locate V) = Ok e -> server_sums PRG b k seed V = Ok (sums_of b k seed V).
  Proof.
    intros H. unfold server_sums, Sketch. rewrite H. apply Eval_output in H as ->.
    rewrite !map_length, Nat.eqb_refl, !map_map, (proj2 (forallb_forall _ _)); [reflexivity|].
    intros leaf (v & <- & _)%in_map_iff. apply N.ltb_lt, Leaf_bound.
  Qed.

  Lemma total_sums_of k0 k1 seed V :
    total (sums_of false k0 seed V) (sums_of true k1 seed V) =
    sum_up (map (fun v => entry_at k0 k1 (Locate v)) V) (map (Coefficient seed) V).
  Proof. apply sum_up_linear. Qed.

  Lemma server_totals k0 k1 seed V e0 e1 :
    Eval PRG k0 (map Locate V) = Ok e0 -> Eval PRG k1 (map Locate V) = Ok e1 ->
    exists s0 s1, server_sums PRG false k0 seed V = Ok s0 /\ server_sums PRG true k1 seed V = Ok s1 /\
      total s0 s1 = sum_up (write_vector e0 e1) (map (Coefficient seed) V).
  Proof.
    intros H0 H1. do 2 eexists. repeat split; try (eapply server_sums_ok; eassumption).
    apply Eval_output in H0 as ->, H1 as ->. now rewrite total_sums_of, write_vector_outputs, map_map.
  Qed.

  Lemma honest_totals v before after message source k0 k1 seed :
    let V := before ++ v :: after in
    (forall u, In u (before ++ after) -> Locate u <> Locate v) ->
    Gen PRG 128 (Locate v) message source = Ok (k0, k1) ->
    exists s0 s1, server_sums PRG false k0 seed V = Ok s0 /\ server_sums PRG true k1 seed V = Ok s1 /\
      Statement PRG k0 k1 seed v = Ok (total s0 s1) /\ valid (total s0 s1).
  Proof.
    intros V Hothers (Hpublic & Hdepth & _ & _ & _ & Hequal)%Gen_correct.
    assert (in_range : forall k u, public k = public k0 -> EvalAt PRG k (Locate u) = Ok (output k (Locate u))).
    { intros k u E. apply EvalAt_in_range. rewrite E, Hdepth. apply Locate_bound. }
    assert (sums_ok : forall b k, public k = public k0 -> server_sums PRG b k seed V = Ok (sums_of b k seed V)).
    { intros b k E. eapply server_sums_ok, (for_each_map _ (output k)). intros x (u & <- & _)%in_map_iff. auto. }
    do 2 eexists. split; [now apply sums_ok|]. split; [now apply sums_ok|].
    unfold Statement, StatementAt, V. rewrite !in_range, total_sums_of, !map_app by auto. cbn [map].
    rewrite sum_up_middle, <- !map_app by now rewrite !map_length. cbn [sum_up].
    rewrite sum_up_zero by (intros u Hu; apply entry_at_zero; auto using Locate_bound).
    unfold valid, Tree.output, entry_at, entry, contribution. cbn [m c C].
    split; [apply f_equal, sums_eq; cbn [m c C] |]; ring.
  Qed.
End AnyPRG.
