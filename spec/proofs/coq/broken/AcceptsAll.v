(** Verify always accepts.

    In model/Audit.v:
    - product_holds (first a) (first b) && product_holds (second a) (second b) && (out a + out b =? 0)
    + true
*)

(** Two keys whose leaves differ at every point, and two addresses. *)
Definition shared :=
  {| salt := []; corrections := repeat {| Seed := 0; T0 := false; T1 := false |} 128; W := [u8 1] |}.
Definition key_of b := {| party := b; root := 0; public := shared |}.
Definition V := [block 1; block 2].

Theorem audit_sound_is_false : ~ audit_sound.
Proof.
  intros H.
  destruct (H Refuting.flat_prg (key_of false) (key_of true) V (repeat (0%N, [u8 0]) 2) (repeat (1%N, [u8 1]) 2))
    as [_ Hsound]; [now vm_compute .. |].
  destruct (Hsound (zeros 16)) as (s0 & s1 & _ & _ & Hfew).
  set (blank := {| f0 := 0; g0 := 0; h0 := 0; h1 := 0; h2 := 0 |}).
  refine (Refuting.three_points _ _ _ _ (Hfew _ (blank, blank, (blank, blank)))); [now do 2 eexists .. |].
  intros [_ Hvalid%FieldLaws.equal_true]. revert Hvalid. now vm_compute.
Qed.

Theorem suite2_sound_is_false : ~ suite2_sound.
Proof.
  intros H.
  destruct (H Refuting.flat_prg (key_of false) (key_of true) V (repeat (0%N, [u8 0]) 2) (repeat (1%N, [u8 1]) 2))
    as [_ Hsound]; [now vm_compute .. |].
  destruct (Hsound (zeros 16)) as (s0 & s1 & _ & _ & Hfew).
  set (blank := {| f0 := 0; g0 := 0; h0 := 0; h1 := 0; h2 := 0 |}).
  refine (Refuting.three_points _ _ _ _ (Hfew _ (blank, blank, (blank, blank)))); [now do 2 eexists .. |].
  intros [_ Hvalid%FieldLaws.equal_true]. revert Hvalid. now vm_compute.
Qed.
